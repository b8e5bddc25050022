//! Ends an account's open logins after a distributed attack, if the policy says so.

mod processes;

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use tierlock_config::Config;
use tierlock_journal::{Event, Kind, Position};
use tierlock_policy::Account;
use tierlock_system::now;

use crate::files::Files;
use crate::follow::Follower;
use crate::{log, program};

pub struct Revoker(Follower);

impl Revoker {
    /// An attack from before the broker started ends nobody's work.
    pub fn new(config: &Config) -> Revoker {
        Revoker(Follower::new(&config.journal.dir, Position::end(&config.journal.dir, now())))
    }

    pub fn run(mut self, files: &Files) {
        loop {
            for (_, event) in self.0.wait() {
                // An unprivileged caller's word is not enough.
                let is_attack = event.event == Kind::DistributedAttack
                    && event.caller.is_none()
                    && !event.observed;
                if let Some(Account { name, uid: Some(uid @ 1..) }) =
                    event.account().filter(|_| is_attack)
                {
                    revoke(files, name, uid);
                }
            }
        }
    }
}

fn revoke(files: &Files, user: String, uid: u32) {
    let engine = files.engine();
    if !engine.config.distributed.revoke_sessions {
        return;
    }
    let complain = |error: &anyhow::Error| {
        log::error(format_args!("cannot end the logins of {user}: {error:#}"))
    };
    // logind knows nothing of a login whose stack lacks pam_systemd, so both ways are taken.
    let logins = processes::by_login(&user, uid).inspect_err(complain);
    let sessions = through_logind(uid).inspect_err(complain).ok().flatten();
    logins.iter().for_each(processes::end);
    if let Some(count) = sessions.or(logins.ok().map(|logins| logins.len())) {
        let event = Event::new(Kind::SessionsRevoked, now());
        engine.log.publish(&[Event {
            user: Some(user),
            uid: Some(uid),
            count: Some(count as u64),
            ..event
        }]);
    }
}

/// Ends the user's sessions and service manager. Returns how many of the sessions were logins, or
/// `None` if logind does not run or does not know the user.
fn through_logind(uid: u32) -> Result<Option<usize>> {
    if !Path::new(&format!("/run/systemd/users/{uid}")).exists() {
        return Ok(None);
    }
    let loginctl = |args: &[&str]| program::run("loginctl", args, b"", Duration::from_secs(10));
    let uid = uid.to_string();
    // systemd 256 and later list the service manager as a session, of the class `manager`.
    let is_login = |session: &&str| {
        let class = loginctl(&["show-session", session, "--property=Class", "--value"]);
        class.is_ok_and(|class| class.starts_with("user"))
    };
    let sessions = loginctl(&["show-user", &uid, "--property=Sessions", "--value"])?;
    let count = sessions.split_whitespace().filter(is_login).count();
    loginctl(&["terminate-user", &uid])?;
    Ok(Some(count))
}
