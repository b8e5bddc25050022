//! Times, lengths and locks as a person at a terminal reads them. Pipes get the fixed forms.

use jiff::Timestamp;
use jiff::tz::TimeZone;
pub use tierlock_admin::lengths::in_words as length;
use tierlock_admin::status::{DropStatus, LockStatus, SourceStatus};
use tierlock_policy::{Cause, Circle, DropReason, Factor, Span, Subject, Time};
use tierlock_system::now;
use tierlock_system::text::count;

use super::style::{BAD, GOOD, paint};

/// "14:32:18" today, "5 Mar 14:32" within half a year, and else "5 Mar 2027".
pub fn moment(time: Time) -> String {
    let now = now();
    let is_near = (time - now).max(now - time) < Span::DAY * 180;
    match (local(time, "%F") == local(now, "%F"), is_near) {
        (true, _) => local(time, "%T"),
        (_, true) => local(time, "%-d %b %R"),
        _ => local(time, "%-d %b %Y"),
    }
}

/// As [`moment`], for a time that the JSON has as text.
pub fn stamp(time: &str) -> String {
    time.parse().map_or_else(|_| time.into(), moment)
}

/// "JST (UTC+09:00)".
pub fn zone(at: Time) -> String {
    match local(at, "%Z") {
        name if name == "UTC" => name,
        name if name.starts_with(['+', '-']) => local(at, "UTC%:z"),
        _ => local(at, "%Z (UTC%:z)"),
    }
}

/// "a, b and c".
pub fn list(items: &[String]) -> String {
    match items {
        [all @ .., last] if !all.is_empty() => format!("{} and {last}", all.join(", ")),
        _ => items.concat(),
    }
}

pub fn circle(circle: Circle) -> &'static str {
    match circle {
        Circle::Familiar => "familiar",
        Circle::LocalUsers => "local user",
        Circle::Neighbours => "neighbour",
        Circle::Strangers => "stranger",
    }
}

/// Counted from the start as it is shown. `until` is rounded up, so it can be a second later.
pub fn end(lock: &LockStatus) -> Option<Time> {
    let exact = || Some(lock.since.parse::<Time>().ok()? + Span::SECOND * lock.length_seconds?);
    exact().or_else(|| lock.until.as_ref()?.parse().ok())
}

pub fn left(lock: &LockStatus) -> Option<String> {
    lock.remaining_seconds.map(|seconds| length(Span::SECOND * seconds))
}

/// "until 14:47:18 JST (15 minutes left)".
pub fn until(lock: &LockStatus) -> String {
    match end(lock).zip(left(lock)) {
        Some((end, left)) => format!("until {} {} ({left} left)", moment(end), local(end, "%Z")),
        None => "until it is reset".into(),
    }
}

pub fn failures_behind(lock: &LockStatus) -> &'static str {
    match lock.factor {
        _ if lock.cause == Cause::FailedLogins => "failed logins",
        Some(Factor::Otp) => "wrong codes",
        _ => "wrong passwords",
    }
}

/// "wrong passwords from 203.0.113.7", or "by carol: left the company".
pub fn why(lock: &LockStatus) -> String {
    let what = failures_behind(lock);
    match (&lock.by, &lock.reason, lock.earned_by.as_slice()) {
        (Some(by), Some(reason), _) => format!("by {by}: {reason}"),
        (Some(by), None, _) => format!("by {by}"),
        (.., []) => what.into(),
        (.., [source]) => format!("{what} from {source}"),
        (.., sources) => format!("{what} from {} sources", sources.len()),
    }
}

pub fn why_and_where(lock: &LockStatus) -> String {
    why(lock) + &extent(lock).map_or(String::new(), |it| format!(", {it}"))
}

/// What a lock covers, if that is more or less than its subject on this host.
pub fn extent(lock: &LockStatus) -> Option<String> {
    let network = lock.network.as_ref().map(|network| format!("for all of {network}"));
    let part = lock.part.as_ref().map(|part| format!("only for {part}"));
    network.or(part).or_else(|| reach(&lock.scope, &lock.services))
}

/// Where a lock or a counter holds, if that is not simply on this host.
pub fn reach(scope: &str, services: &[String]) -> Option<String> {
    let Some(uid) = scope.strip_prefix("caller:") else {
        return (scope == "fleet").then(|| "across the fleet".into());
    };
    let user = uid.parse().ok().and_then(|uid| nix::unistd::User::from_uid(u32::into(uid)).ok()?);
    let user = user.map_or(format!("uid {uid}"), |user| tierlock_system::text::inert(user.name));
    Some(match services {
        [] => format!("only in programs run by {user}"),
        services => format!("only in {}, run by {user}", list(services)),
    })
}

/// Why there is a lock, as a pipe is told.
pub fn cause(lock: &LockStatus) -> String {
    let cause = match lock.by {
        Some(_) => why(lock),
        None => format!("{}: {}", lock.rule, why(lock)),
    };
    let cause =
        lock.network.iter().chain(&lock.part).fold(cause, |cause, it| format!("on {it} {cause}"));
    match lock.services.as_slice() {
        [] => scoped(&cause, &lock.scope),
        services => format!("{cause} (only for {}, {})", services.join(", "), lock.scope),
    }
}

pub fn scoped(text: &str, scope: &str) -> String {
    if scope == "host" { text.into() } else { format!("{text} ({scope})") }
}

/// "is locked", after a name.
pub fn state(is_locked: bool, is_off: bool) -> String {
    match (is_locked, is_off) {
        (true, true) => "would be locked".into(),
        (true, false) => format!("is {}", paint(BAD, "locked")),
        (false, _) => format!("is {}", paint(GOOD, "open")),
    }
}

/// "192.0.2.0/24 is locked in 2 places, with 3 failures".
pub fn source_state(source: &SourceStatus, is_off: bool) -> String {
    let is_only_dropped = !source.locked && !source.dropped.is_empty();
    let state = if is_only_dropped { "is not locked".into() } else { state(source.locked, is_off) };
    let parts = source.locked_parts.filter(|_| source.is_partly_locked());
    let parts = parts.map_or(String::new(), |parts| format!(" in {}", count(parts, "place")));
    format!("{} {state}{parts}, with {}", source.source, count(source.failures, "failure"))
}

/// "The firewall drops 203.0.113.7 at port 22 for 15 minutes more, as it is locked."
pub fn dropped(it: &DropStatus) -> String {
    let why = match it.reason {
        DropReason::Knocking => "it kept trying at a lock",
        DropReason::Guessing => "it is locked for guessing",
        DropReason::Administrator => "an administrator has locked it",
    };
    let left = it.remaining_seconds.map(|it| format!("for {} more", length(Span::SECOND * it)));
    let (drops, left) = (paint(BAD, "drops"), left.unwrap_or("until it is reset".into()));
    format!("The firewall {drops} {}{} {left}, as {why}.", it.source, at_ports(it))
}

pub fn at_ports(dropped: &DropStatus) -> String {
    match dropped.ports.as_str() {
        "" => String::new(),
        ports => format!(" at port{} {ports}", if ports.contains([',', '-']) { "s" } else { "" }),
    }
}

/// "To end it: `tierlock reset alice`".
pub fn cure(commands: &[String]) -> String {
    format!("To end it: `{}`", commands.join("` and `"))
}

pub fn plural(of: Circle) -> String {
    format!("{}s", circle(of))
}

/// "23h 59m 07s". `None` is a lock with no end.
pub fn time_left(seconds: Option<u64>) -> String {
    match seconds {
        None => "until reset".into(),
        Some(seconds @ ..3600) => format!("{}m {:02}s", seconds / 60, seconds % 60),
        Some(seconds) => {
            format!("{}h {:02}m {:02}s", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
    }
}

/// In the system's time zone. `format` is strftime's.
pub fn local(time: Time, format: &str) -> String {
    let time = Timestamp::try_from(time.to_system()).unwrap_or(Timestamp::MAX);
    time.to_zoned(TimeZone::system()).strftime(format).to_string()
}

/// "1,234,567".
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

pub fn name_of(subject: &Subject) -> String {
    match subject {
        Subject::Account(account) => account.name.clone(),
        Subject::Source(source) => source.to_string(),
    }
}
