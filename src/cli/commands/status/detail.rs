//! One account or source, for a person at a terminal.

use std::cmp::Reverse;

use tierlock_admin::status::{
    AccountStatus, CounterStatus, DropStatus, LockStatus, Refusal, SourceStatus,
};
use tierlock_policy::{Circle, Code, Factor, Span};
use tierlock_system::now;

use crate::output::{self, BAD, GOOD, count, paint, screen, words};

/// More would push the locks off the screen.
const MOST_ROWS: usize = 6;

pub fn account(account: &AccountStatus, is_off: bool) -> String {
    let mut open = account.open_from.clone();
    let open = if account.locked {
        open.extend(account.open_circles.iter().map(|circle| words::plural(*circle)));
        match open.is_empty() {
            true => "No source is open.".into(),
            false => format!("Still open to: {}", paint(GOOD, open.join(", "))),
        }
    } else {
        format!("Familiar: {}", if open.is_empty() { "none".into() } else { open.join(", ") })
    };
    let locks = account.locks.iter().map(|it| lock(it, Some(shut_out(it, account))));
    let is_refused = !is_off && account.refusals.iter().any(|it| !it.ended_by.is_empty());
    let is_refused = is_refused || !account.dropped.is_empty();
    let but = if is_refused && !account.locked { ", but not from everywhere" } else { "" };
    let head = format!("{} {}{but}.\n{open}", account.user, words::state(account.locked, is_off));
    let sections = [head]
        .into_iter()
        .chain(drops(&account.dropped))
        .chain(locks)
        .chain(refusals(&account.refusals));
    finish(sections.chain(counters(&account.sources)).collect())
}

pub fn source(source: &SourceStatus, is_off: bool) -> String {
    let mut sections = vec![format!("{}.", words::source_state(source, is_off))];
    sections.extend(drops(&source.dropped));
    sections.extend(source.locks.iter().take(MOST_ROWS).map(|it| lock(it, None)));
    sections.extend(more(source.locks.len()));
    let mut accounts: Vec<_> = source.accounts.iter().collect();
    accounts.sort_by_key(|(_, failures)| Reverse(**failures));
    let rows = accounts.iter().map(|(user, failures)| [user.to_string(), failures.to_string()]);
    sections.extend(short_table(["ACCOUNT", "FAILURES"], rows.collect()));
    finish(sections)
}

fn finish(sections: Vec<String>) -> String {
    match sections.len() {
        1 => sections.concat(),
        _ => format!("{}\n\nTimes are in {}.", sections.join("\n\n"), words::zone(now())),
    }
}

fn lock(lock: &LockStatus, shut_out: Option<String>) -> String {
    let length = lock.length_seconds.map(|seconds| words::length(Span::SECOND * seconds));
    let term = match (length, words::end(lock), words::left(lock)) {
        (Some(length), Some(end), Some(left)) => {
            format!("for {length}, until {} ({left} left)", words::moment(end))
        }
        _ => words::until(lock),
    };
    let why = match lock.by {
        Some(_) => format!("an administrator's lock, {}", words::why(lock)),
        None => format!("{} (rule {})", words::why(lock), lock.rule),
    };
    let facts = [
        ("Since", Some(words::stamp(&lock.since))),
        ("Why", Some(why)),
        ("Shuts out", shut_out),
        ("Holds", words::extent(lock)),
    ];
    let facts = facts
        .into_iter()
        .filter_map(|(name, fact)| Some(screen::hanging(&format!("  {name:11}"), &fact?)));
    format!("{} {term}\n{}", paint(BAD, "Locked"), facts.collect::<Vec<_>>().join("\n"))
}

fn shut_out(lock: &LockStatus, account: &AccountStatus) -> String {
    if account.open_from.is_empty() && account.open_circles.is_empty() {
        return "everyone".into();
    }
    if lock.by.is_some() {
        return "everyone but root at the console".into();
    }
    let earners = lock
        .earned_by
        .iter()
        .filter(|it| lock.circle == Circle::Familiar || it.starts_with("service:"))
        .cloned();
    let circles = [Circle::LocalUsers, Circle::Neighbours, Circle::Strangers].into_iter();
    let circles = circles.filter(|it| *it >= lock.circle && !account.open_circles.contains(it));
    let all: Vec<_> = earners.chain(circles.map(words::plural)).collect();
    if all.is_empty() { "the sources that earned it".into() } else { words::list(&all) }
}

/// Each with the commands that would let the account in from there.
fn refusals(refusals: &[Refusal]) -> Option<String> {
    let lines = refusals.iter().take(MOST_ROWS).map(|it| {
        let what = if it.code == Some(Code::Source) { "the address" } else { "the account" };
        let (times, last) = (count(it.count, "time"), words::stamp(&it.last));
        let fact =
            format!("{} ({}), {times}, last at {last}: {what} was locked.", it.source, it.service);
        let cure = match it.ended_by.as_slice() {
            [] => "That has ended.".into(),
            commands => words::cure(commands),
        };
        let notes = it.dropped.iter().map(words::dropped).chain([cure]);
        notes.fold(screen::hanging("  ", &fact), |all, it| {
            all + "\n" + &screen::hanging("    ", &it)
        })
    });
    let lines: Vec<_> = lines.chain(more(refusals.len()).map(|it| format!("  {it}"))).collect();
    (!refusals.is_empty()).then(|| format!("Refused in the last day, from:\n{}", lines.join("\n")))
}

fn drops(drops: &[DropStatus]) -> Option<String> {
    let lines = drops.iter().take(MOST_ROWS).map(words::dropped).chain(more(drops.len()));
    lines.reduce(|all, line| all + "\n" + &line)
}

fn more(rows: usize) -> Option<String> {
    (rows > MOST_ROWS).then(|| format!("and {} more; add `| less` to see all", rows - MOST_ROWS))
}

fn counters(counters: &[CounterStatus]) -> Option<String> {
    let mut counters: Vec<_> = counters.iter().collect();
    // The owner's own mistakes come before the bots'.
    counters.sort_by_key(|it| (it.circle, Reverse(it.failures_24h)));
    let rows = counters.into_iter().map(|it| {
        let notes = [
            Some(words::circle(it.circle).into()),
            (it.factor == Factor::Otp).then(|| "codes".into()),
            words::reach(&it.scope, &[]),
        ];
        let notes: Vec<String> = notes.into_iter().flatten().collect();
        let [failures, today] = [it.failures, it.failures_24h].map(|number| number.to_string());
        [it.source.clone(), failures, today, words::stamp(&it.last_failure), notes.join(", ")]
    });
    short_table(["SOURCE", "FAILURES", "IN 24H", "LAST", "STANDING"], rows.collect())
}

fn short_table<const N: usize>(header: [&str; N], rows: Vec<[String; N]>) -> Option<String> {
    let rest = more(rows.len()).map_or(String::new(), |more| format!("\n{more}"));
    (!rows.is_empty())
        .then(|| output::fitted_table(header, rows.into_iter().take(MOST_ROWS)) + &rest)
}
