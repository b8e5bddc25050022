//! What others than tierlock's journal know of recent logins.

use std::path::Path;
use std::process::Command;

use tierlock_admin::utmp;
use tierlock_policy::{Span, Time};
use tierlock_system::users::resolve;

/// Only the latest logins matter, so a flood need not be read whole.
const MOST_LINES: &str = "--lines=5000";
const JOURNALD: &str = "/run/systemd/journal/socket";

pub struct Sighting {
    pub at: Time,
    pub service: String,
    pub what: What,
}

pub enum What {
    /// A verifier refused a password.
    Failure,
    /// sshd refused a login, perhaps without asking PAM.
    Rejection,
    /// The module saw a failure with no answer behind it, which is no attempt.
    Skipped,
    /// The module itself said what went wrong.
    Complaint(String),
}

/// From systemd's journal, or where that has nothing, from btmp.
/// `None` if there is a journal that we may not read.
pub fn since(start: Time) -> Option<Vec<Sighting>> {
    let journalctl = Command::new("journalctl")
        .args([
            "--quiet",
            "--output=short-unix",
            MOST_LINES,
            "SYSLOG_FACILITY=4",
            "SYSLOG_FACILITY=10",
        ])
        .output();
    let lines = match journalctl {
        Ok(output) if output.stdout.is_empty() && Path::new(JOURNALD).exists() && !can_read() => {
            return None;
        }
        output => output.map(|it| it.stdout).unwrap_or_default(),
    };
    let mut sightings: Vec<_> = match lines.is_empty() {
        true => in_btmp(start),
        false => String::from_utf8_lossy(&lines).lines().filter_map(parse).collect(),
    };
    sightings.retain(|sighting| sighting.at > start);
    Some(sightings)
}

/// A journald that runs has logged at least its own start.
fn can_read() -> bool {
    let journalctl = Command::new("journalctl").args(["--quiet", "--lines=1"]).output();
    journalctl.is_ok_and(|output| !output.stdout.is_empty())
}

/// `1770129138.250000 host sshd[7]: pam_unix(sshd:auth): authentication failure; ...`
fn parse(line: &str) -> Option<Sighting> {
    let (seconds, rest) = line.split_once(' ')?;
    let (module, rest) = rest.split_once(": ")?.1.split_once('(')?;
    let (service, text) = rest.split_once(":auth): ")?;
    let what = match module {
        _ if service.contains(' ') => return None,
        "pam_tierlock" if text.starts_with("not counted") => What::Skipped,
        "pam_tierlock" if !text.starts_with("event=") => What::Complaint(text.to_owned()),
        _ if module.starts_with("pam_") && text.starts_with("authentication failure") => {
            What::Failure
        }
        _ => return None,
    };
    let since_epoch = std::time::Duration::try_from_secs_f64(seconds.parse().ok()?).ok()?;
    Some(Sighting { at: Time(0) + Span::from(since_epoch), service: service.to_owned(), what })
}

/// sshd also lists names that do not exist, which on a host that takes only keys never reach PAM.
fn in_btmp(start: Time) -> Vec<Sighting> {
    let records = utmp::failures(Path::new("/var/log/btmp")).into_iter().flatten();
    records
        .filter(|login| login.at > start && login.address.is_some())
        .filter(|login| matches!(resolve(&login.user), Ok(Some(_))))
        .map(|login| Sighting { at: login.at, service: "sshd".into(), what: What::Rejection })
        .collect()
}
