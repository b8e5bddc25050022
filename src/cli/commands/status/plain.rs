//! The tables that a pipe gets. Scripts read them, so they keep their form.

use tierlock_admin::status::{AccountStatus, LockStatus, SourceStatus};

use super::{Status, failures_of};
use crate::output::{BAD, GOOD, count, paint, table, time_left};
use crate::words;

pub(super) fn render(status: &Status, only_locked: bool) -> String {
    let sections = match status {
        Status::Account(account) => render_account(account),
        Status::Source(source) => render_source(source),
        Status::All { accounts, sources } => vec![
            overview("USER", accounts.iter().map(|it| (&it.user, &it.locks, failures_of(it)))),
            overview("SOURCE", sources.iter().map(|it| (&it.source, &it.locks, it.failures))),
        ],
    };
    let sections: Vec<String> = sections.into_iter().flatten().collect();
    match sections.is_empty() {
        true if only_locked => "Nothing is locked.".into(),
        true => "Nothing is locked, and no failures are counted.".into(),
        false => sections.join("\n\n"),
    }
}

fn render_account(account: &AccountStatus) -> Vec<Option<String>> {
    let counters = account.sources.iter().map(|it| {
        [
            scoped(&it.source, &it.scope),
            it.factor.to_string(),
            it.failures.to_string(),
            it.failures_24h.to_string(),
            it.last_failure.clone(),
            words::circle(it.circle).into(),
        ]
    });
    let header = ["SOURCE", "FACTOR", "FAILURES", "IN 24H", "LAST FAILURE", "STANDING"];
    let circles = account.open_circles.iter().filter(|_| account.locked);
    let circles = circles.map(|circle| circle.to_string().replace('-', " "));
    let open: Vec<String> = account.open_from.iter().cloned().chain(circles).collect();
    let open = match (account.locked, open.join(", ")) {
        (true, open) if open.is_empty() => "No source is open.".into(),
        (true, open) => format!("Still open from: {}", paint(GOOD, open)),
        (false, open) => format!("Familiar: {open}"),
    };
    vec![
        Some(format!("{} is {}", account.user, state(account.locked))),
        lock_table(&account.locks),
        (!account.sources.is_empty()).then(|| table(header, counters)),
        Some(open),
    ]
}

fn render_source(source: &SourceStatus) -> Vec<Option<String>> {
    let failures = count(source.failures, "failure");
    let accounts =
        source.accounts.iter().map(|(user, failures)| [user.clone(), failures.to_string()]);
    vec![
        Some(format!("{} is {}, with {failures}", source.source, state(source.locked))),
        lock_table(&source.locks),
        (!source.accounts.is_empty()).then(|| table(["USER", "FAILURES"], accounts)),
    ]
}

fn lock_table(locks: &[LockStatus]) -> Option<String> {
    let rows = locks.iter().map(|lock| {
        [
            paint(BAD, lock.code),
            cause(lock),
            lock.since.clone(),
            lock.until.clone().unwrap_or_else(|| "-".into()),
            time_left(lock.remaining_seconds),
        ]
    });
    (!locks.is_empty()).then(|| table(["LOCK", "WHY", "SINCE", "UNTIL", "LEFT"], rows))
}

fn overview<'a>(
    title: &str,
    entries: impl ExactSizeIterator<Item = (&'a String, &'a Vec<LockStatus>, usize)>,
) -> Option<String> {
    let is_empty = entries.len() == 0;
    let rows = entries.map(|(name, locks, failures)| {
        let [why, since, left] = locks.first().map_or_else(Default::default, |lock| {
            [cause(lock), lock.since.clone(), time_left(lock.remaining_seconds)]
        });
        [name.clone(), state(!locks.is_empty()), failures.to_string(), left, since, why]
    });
    (!is_empty).then(|| table([title, "STATE", "FAILURES", "LEFT", "SINCE", "WHY"], rows))
}

pub(super) fn state(is_locked: bool) -> String {
    if is_locked { paint(BAD, "locked") } else { paint(GOOD, "open") }
}

/// Why there is a lock, in a few words.
pub fn cause(lock: &LockStatus) -> String {
    let cause = match lock.by {
        Some(_) => words::why(lock),
        None => format!("{}: {}", lock.rule, words::why(lock)),
    };
    let cause = lock.network.iter().fold(cause, |cause, it| format!("on {it} {cause}"));
    match lock.services.as_slice() {
        [] => scoped(&cause, &lock.scope),
        services => format!("{cause} (only for {}, {})", services.join(", "), lock.scope),
    }
}

fn scoped(text: &str, scope: &str) -> String {
    if scope == "host" { text.into() } else { format!("{text} ({scope})") }
}
