//! A guesser can often end the login as soon as they see that a guess was wrong: by killing their
//! own `su`, or by hanging up on sshd. So the failure is written down before the verifier gets the
//! answer, and taken back afterwards.

use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::signal::kill;
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};
use tierlock_policy::{Factor, Span, Time};

use crate::spill::Entry;
use crate::{Change, Engine, Facts, Fault, Ledger, Login, Result, Scope, now};

/// Long enough for a verifier that waits on a phone.
const LONGEST_CHECK: Span = Span(120_000);
const TURN_POLL: Duration = Duration::from_millis(10);
const TURN_POLLS: u32 = 1000;
/// A caller waits only two seconds for the broker.
const BROKERED_TURN_POLLS: u32 = 100;
/// Unprivileged callers must not be able to crowd the spill area.
const BROKERED_BACKLOG: usize = 512;

#[derive(Serialize, Deserialize)]
pub(crate) struct Pending {
    pid: i32,
    /// A pid means nothing outside its namespace.
    pid_namespace: Option<u64>,
    /// For whoever finds the entry abandoned, and logs it.
    pub facts: Facts,
}

impl Pending {
    fn is_orphaned(&self) -> bool {
        kill(Pid::from_raw(self.pid), None) == Err(Errno::ESRCH)
            && self.pid_namespace.is_some_and(|theirs| pid_namespace() == Some(theirs))
    }
}

fn pid_namespace() -> Option<u64> {
    std::fs::metadata("/proc/self/ns/pid").ok().map(|namespace| namespace.ino())
}

impl Entry {
    /// A pending entry counts once its process is gone or has stalled.
    pub fn is_settled(&self, now: Time) -> bool {
        self.pending
            .as_ref()
            .is_none_or(|it| now.0.abs_diff(self.at.0) > LONGEST_CHECK.0 || it.is_orphaned())
    }
}

impl Engine {
    pub(super) fn announce(&self, login: &mut Login, factor: Factor) -> Result<()> {
        let (attempt, scope) = (login.attempt.clone(), login.scope);
        if scope != Scope::Host && self.spill.entries()?.len() >= BROKERED_BACKLOG {
            return Err(Fault::Crowded);
        }
        let pending =
            Pending { pid: login.pid, pid_namespace: pid_namespace(), facts: login.facts.clone() };
        let change = Change::Failure { attempt, scope, factor, digest: None };
        login.pending =
            Some(self.spill.add(&Entry { at: now(), change, pending: Some(pending) }, 0)?);
        Ok(())
    }

    /// No more answers are checked at once than there are attempts left, or guessing in parallel
    /// would outrun the lock. The others queue, so parallel correct logins all pass.
    pub(super) fn wait_for_turn(&self, login: &Login, factor: Factor) -> Result<()> {
        let (Some(own), attempt, scope) = (&login.pending, &login.attempt, login.scope) else {
            return Ok(());
        };
        let is_its_turn = |ledger: &mut Ledger| {
            let ahead = ledger.pending_before(own, attempt, scope)?;
            Ok(ahead == 0
                || !login.needs_announcing(ledger)?
                || ledger.refusal(attempt, scope)?.is_some()
                || ledger
                    .remaining(attempt, scope, factor)?
                    .is_none_or(|left| ahead < left as usize))
        };
        for _ in 0..if scope == Scope::Host { TURN_POLLS } else { BROKERED_TURN_POLLS } {
            if !self.config.is_enforcing() || self.view(is_its_turn)? {
                return Ok(());
            }
            std::thread::sleep(TURN_POLL);
        }
        Err(Fault::Crowded)
    }

    pub(super) fn withdraw(&self, login: &mut Login) {
        if let Some(name) = login.pending.take() {
            self.spill.remove(&name);
        }
    }

    /// Whether another process took this login for dead, and has counted its failure.
    pub(super) fn was_counted_meanwhile(&self, login: &Login) -> bool {
        login.pending.as_ref().is_some_and(|name| !self.spill.contains(name))
    }
}

impl Login {
    /// A server's login from where the account has logged in before is spared the extra write.
    pub(super) fn needs_announcing(&self, ledger: &mut Ledger) -> Result<bool> {
        Ok(!self.attempt.rules.exempt && (self.is_at_users_mercy || !self.is_known(ledger)?))
    }
}
