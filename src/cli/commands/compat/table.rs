//! faillock's table. Scripts count its `V` rows, so an account has `deny` of them when it is
//! locked, and fewer when it is not.

use std::collections::BTreeMap;

use serde::Serialize;
use tierlock_admin::status::{AccountStatus, CounterStatus, LockStatus};
use tierlock_policy::{Failure, Source, Time};

#[derive(Serialize)]
pub struct Row {
    time: Time,
    r#type: &'static str,
    source: String,
    valid: bool,
}

/// One for each of `failures`, which are oldest first and not forgiven.
pub fn rows(status: &AccountStatus, failures: &[Failure<Source>], deny: usize) -> Vec<Row> {
    let lock = status.locks.first();
    let mut left = if lock.is_some() { deny } else { deny.saturating_sub(1) };
    let mut nearest = nearest_to_a_lock(status);
    let mut rows = Vec::new();
    for failure in failures.iter().rev() {
        let source = failure.party.to_string();
        let counts = match (
            lock,
            nearest.iter_mut().find(|it| it.0.source == source && it.0.factor == failure.factor),
        ) {
            (Some(lock), _) => lock.earned_by.contains(&source),
            (None, Some((_, unlisted @ 1..))) => {
                *unlisted -= 1;
                true
            }
            (None, _) => false,
        };
        let valid = counts && left > 0;
        left -= usize::from(valid);
        let (r#type, source) = match &failure.party {
            Source::Host(name) => ("RHOST", name.clone()),
            Source::Service(name) => ("SVC", name.clone()),
            party => (if party.is_remote() { "RHOST" } else { "TTY" }, source),
        };
        rows.push(Row { time: failure.at, r#type, source, valid });
    }
    rows.reverse();
    rows.extend(lock.iter().flat_map(|lock| (0..left).map(|_| stand_in(lock))));
    rows
}

/// The counters that are judged together and have the most failures, each with its own number.
fn nearest_to_a_lock(status: &AccountStatus) -> Vec<(&CounterStatus, u32)> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for it in &status.sources {
        let judged_as = (&it.scope, it.factor, it.circle, it.familiar.then_some(&it.source));
        groups.entry(judged_as).or_default().push((it, it.failures));
    }
    let total = |group: &Vec<(_, u32)>| group.iter().map(|(_, failures)| failures).sum::<u32>();
    groups.into_values().max_by_key(total).unwrap_or_default()
}

/// For a lock that has too few failures here to show, such as an administrator's.
fn stand_in(lock: &LockStatus) -> Row {
    let time = lock.since.parse().unwrap_or(Time(0));
    Row { time, r#type: "SVC", source: lock.code.to_string(), valid: true }
}

pub fn table(user: &str, rows: &[Row]) -> String {
    let line = |row: &Row| {
        format!(
            "\n{:19} {:5} {:52.52} {}",
            local(row.time),
            row.r#type,
            row.source,
            if row.valid { "V" } else { "I" }
        )
    };
    format!(
        "{user}:\n{:19} {:5} {:48} Valid{}",
        "When",
        "Type",
        "Source",
        rows.iter().map(line).collect::<String>()
    )
}

pub fn legacy_table(user: &str, rows: &[Row], with_header: bool) -> String {
    let header =
        if with_header { "Login           Failures    Latest failure         From\n" } else { "" };
    let latest = rows.last().map(|row| format!(" {:>25}    {}", local(row.time), row.source));
    format!("{header}{user:15.15} {:5}{}", rows.len(), latest.unwrap_or_default())
}

fn local(time: Time) -> String {
    let zoned = jiff::Zoned::try_from(time.to_system());
    zoned.map_or_else(|_| time.to_second(), |zoned| zoned.strftime("%Y-%m-%d %H:%M:%S").to_string())
}
