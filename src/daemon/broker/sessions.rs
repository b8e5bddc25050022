//! Ends an account's open logins after a distributed attack, if the policy says so.

use std::collections::BTreeSet;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use procfs::process::{Process, all_processes};
use rustix::process::{Pid, PidfdFlags, Signal, pidfd_open, pidfd_send_signal};
use tierlock_engine::journal::Position;
use tierlock_engine::policy::{Account, Span, Time};
use tierlock_engine::{Config, Event, Kind, now};
use tierlock_support::utmp;

use crate::follow::Follower;
use crate::{Files, log, program};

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
    let by_logind =
        Path::new("/run/systemd/seats").exists().then(|| through_logind(uid).ok()).flatten();
    // Where sshd has no pam_systemd, logind runs but knows of no session.
    let ended = by_logind
        .filter(|ended| *ended > 0)
        .or_else(|| through_login_records(&user, uid).inspect_err(complain).ok());
    if let Some(count) = ended {
        let event = Event::new(Kind::SessionsRevoked, now());
        engine.publish(&[Event {
            user: Some(user),
            uid: Some(uid),
            count: Some(count as u64),
            ..event
        }]);
    }
}

fn through_logind(uid: u32) -> Result<usize> {
    let loginctl = |args: &[&str]| program::run("loginctl", args, b"", Duration::from_secs(10));
    let sessions = loginctl(&["show-user", &uid.to_string(), "--property=Sessions", "--value"])?;
    Ok(sessions
        .split_whitespace()
        .filter(|session| loginctl(&["terminate-session", session]).is_ok())
        .count())
}

fn through_login_records(user: &str, uid: u32) -> Result<usize> {
    let (mut ended, mut doomed) = (0, Vec::new());
    for login in
        utmp::logins(Path::new("/var/run/utmp"))?.filter(|login| login.user == user.as_bytes())
    {
        // A process that began after the record was written only has the same number.
        if started(login.pid).is_some_and(|started| started <= login.at + Span::SECOND) {
            let processes = owned_descendants(login.pid, uid)?;
            ended += usize::from(!processes.is_empty());
            doomed.extend(processes);
        }
    }
    for (signal, grace) in [(Signal::HUP, 500), (Signal::KILL, 0)] {
        doomed.iter().for_each(|process| _ = pidfd_send_signal(process, signal));
        std::thread::sleep(Duration::from_millis(grace));
    }
    Ok(ended)
}

/// Rounded down, as the boot time is.
fn started(pid: i32) -> Option<Time> {
    let ticks = Process::new(pid).and_then(|process| process.stat()).ok()?.starttime;
    Some(Time(procfs::boot_time_secs().ok()? * 1000 + ticks * 1000 / procfs::ticks_per_second()))
}

/// Only the user's own processes: root's, such as sshd's monitor, end when those do.
fn owned_descendants(leader: i32, uid: u32) -> Result<Vec<OwnedFd>> {
    let all: Vec<_> = all_processes()?.filter_map(|process| process.ok()?.stat().ok()).collect();
    let mut family = BTreeSet::from([leader]);
    while let Some(child) =
        all.iter().find(|it| family.contains(&it.ppid) && !family.contains(&it.pid))
    {
        family.insert(child.pid);
    }
    // The descriptor pins the process, so checking after opening it leaves no room for reuse.
    let pin = |stat: &procfs::process::Stat| {
        let pinned = pidfd_open(Pid::from_raw(stat.pid)?, PidfdFlags::empty()).ok()?;
        let process = Process::new(stat.pid).ok()?;
        let (status, is_same) =
            (process.status().ok()?, process.stat().ok()?.starttime == stat.starttime);
        (is_same && status.ruid == uid && status.euid == uid).then_some(pinned)
    };
    Ok(all.iter().filter(|stat| family.contains(&stat.pid)).filter_map(pin).collect())
}
