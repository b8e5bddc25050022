//! The processes that a user's logins have started, as opposed to services that run as that user.

use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use procfs::process::{Process, Stat, all_processes};
use rustix::process::{Pid, PidfdFlags, Signal, pidfd_open, pidfd_send_signal};
use tierlock_admin::utmp;
use tierlock_policy::{Span, Time};
use tierlock_system::files;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Login {
    /// The number that pam_loginuid has the kernel give it. Even a `nohup` job keeps this.
    AuditSession(u32),
    /// The process that utmp names.
    Leader(i32),
}

pub type Logins = BTreeMap<Login, Vec<OwnedFd>>;

/// Only the user's own processes: root's, such as sshd's monitor, end when those do.
pub fn by_login(user: &str, uid: u32) -> Result<Logins> {
    let all: Vec<Stat> = all_processes()?.filter_map(|process| process.ok()?.stat().ok()).collect();
    let families: Vec<_> =
        leaders(user, &all)?.into_iter().map(|leader| (leader, family(leader, &all))).collect();
    let in_utmp = |pid| families.iter().find(|(_, family)| family.contains(&pid));

    let mut logins = Logins::new();
    for stat in &all {
        let Some((pinned, process)) = pin_if_owned(stat, uid) else { continue };
        let login = audit_session(&process, uid)
            .or_else(|| in_utmp(stat.pid).map(|(leader, _)| Login::Leader(*leader)));
        if let Some(login) = login {
            logins.entry(login).or_default().push(pinned);
        }
    }
    Ok(logins)
}

pub fn end(logins: &Logins) {
    for (signal, grace) in [(Signal::HUP, 500), (Signal::KILL, 0)] {
        logins.values().flatten().for_each(|process| _ = pidfd_send_signal(process, signal));
        std::thread::sleep(Duration::from_millis(grace));
    }
}

/// The descriptor pins the process, so checking after opening it leaves no room for reuse.
fn pin_if_owned(stat: &Stat, uid: u32) -> Option<(OwnedFd, Process)> {
    let pinned = pidfd_open(Pid::from_raw(stat.pid)?, PidfdFlags::empty()).ok()?;
    let process = Process::new(stat.pid).ok()?;
    let (status, is_same) =
        (process.status().ok()?, process.stat().ok()?.starttime == stat.starttime);
    (is_same && status.ruid == uid && status.euid == uid).then_some((pinned, process))
}

fn audit_session(process: &Process, uid: u32) -> Option<Login> {
    process.loginuid().ok().filter(|login_uid| *login_uid == uid)?;
    let number = std::io::read_to_string(process.open_relative("sessionid").ok()?).ok()?;
    number.parse().ok().map(Login::AuditSession)
}

/// Newer systems keep no utmp.
fn leaders(user: &str, all: &[Stat]) -> Result<Vec<i32>> {
    let records = files::if_present(utmp::logins(Path::new("/var/run/utmp")))?;
    // A process that began after the record was written only has the same number.
    let is_running = |login: &utmp::Login| {
        let leader = all.iter().find(|stat| stat.pid == login.pid);
        leader.and_then(started).is_some_and(|started| started <= login.at + Span::SECOND)
    };
    let logins = records.into_iter().flatten().filter(|login| login.user == user.as_bytes());
    Ok(logins.filter(is_running).map(|login| login.pid).collect())
}

/// Rounded down, as the boot time is.
fn started(stat: &Stat) -> Option<Time> {
    let since_boot = stat.starttime * 1000 / procfs::ticks_per_second();
    Some(Time(procfs::boot_time_secs().ok()? * 1000 + since_boot))
}

fn family(leader: i32, all: &[Stat]) -> BTreeSet<i32> {
    let mut family = BTreeSet::from([leader]);
    while let Some(child) =
        all.iter().find(|it| family.contains(&it.ppid) && !family.contains(&it.pid))
    {
        family.insert(child.pid);
    }
    family
}
