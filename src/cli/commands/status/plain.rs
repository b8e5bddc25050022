//! The tables that a pipe gets. Scripts read them, so they keep their form.

use std::io::Write;

use anyhow::Result;
use tierlock_admin::ask;
use tierlock_admin::status::{AccountStatus, DropStatus, LockStatus, SourceStatus, Wanted};
use tierlock_engine::Engine;
use tierlock_store::Among;

use crate::flags::Context;
use crate::output::words::{cause, scoped, time_left};
use crate::output::{self, BAD, GOOD, Table, paint, table, words};

pub fn print_all(context: &Context, only_locked: bool, drops: &[DropStatus]) -> Result<()> {
    let (engine, is_off) = (&context.engine, context.is_off);
    let wanted = if only_locked { Wanted::Locked } else { Wanted::Both };
    let accounts =
        overview(engine, "USER", &[Among::Accounts, Among::UnknownNames], wanted, is_off)?;
    let sources = overview(engine, "SOURCE", &[Among::Sources], wanted, is_off)?;
    let mut out = output::stdout();
    match [accounts, sources].iter().filter(|it| !it.is_empty()).collect::<Vec<_>>().as_slice() {
        [] if only_locked => write!(out, "Nothing is locked.")?,
        [] => write!(out, "Nothing is locked, and no failures are counted.")?,
        [first, rest @ ..] => {
            write!(out, "{first}")?;
            rest.iter().try_for_each(|table| write!(out, "\n\n{table}"))?;
        }
    }
    drop_table(drops).iter().try_for_each(|table| write!(out, "\n\n{table}"))?;
    Ok(writeln!(out, "{}", context.notice()).and_then(|()| out.flush())?)
}

/// What is locked comes first.
fn overview(
    engine: &Engine,
    title: &str,
    among: &[Among],
    wanted: Wanted,
    is_off: bool,
) -> Result<Table<6>> {
    let mut table = Table::new([title, "STATE", "FAILURES", "LEFT", "SINCE", "WHY"]);
    for entry in among.iter().flat_map(|among| ask::entries(engine, *among, wanted)) {
        let entry = entry?;
        let lock = entry.locks().first();
        let state = match lock {
            Some(_) if is_off => "off".into(),
            Some(_) => paint(BAD, "locked"),
            None => paint(GOOD, "open"),
        };
        let [why, since, left] = lock.map_or_else(Default::default, |lock| {
            [cause(lock), lock.since.clone(), time_left(lock.remaining_seconds)]
        });
        table.add(
            lock.is_some(),
            [entry.name().into(), state, entry.failures().to_string(), left, since, why],
        );
    }
    Ok(table)
}

pub fn account(account: &AccountStatus, is_off: bool) -> String {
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
    let refusals = account.refusals.iter().map(|it| {
        let cure = if it.ended_by.is_empty() { "-".into() } else { it.ended_by.join("; ") };
        [it.source.clone(), it.service.clone(), it.count.to_string(), it.last.clone(), cure]
    });
    let mut dropped = account.dropped.clone();
    if dropped.is_empty() {
        dropped.extend(account.refusals.iter().filter_map(|it| it.dropped.clone()));
    }
    let refused = ["REFUSED FROM", "SERVICE", "TIMES", "LAST", "ENDED BY"];
    join([
        Some(format!("{} {}", account.user, words::state(account.locked, is_off))),
        lock_table(&account.locks),
        (!account.sources.is_empty()).then(|| table(header, counters)),
        Some(open),
        (!account.refusals.is_empty()).then(|| table(refused, refusals)),
        drop_table(&dropped),
    ])
}

pub fn source(source: &SourceStatus, is_off: bool) -> String {
    let accounts =
        source.accounts.iter().map(|(user, failures)| [user.clone(), failures.to_string()]);
    join([
        Some(words::source_state(source, is_off)),
        lock_table(&source.locks),
        (!source.accounts.is_empty()).then(|| table(["USER", "FAILURES"], accounts)),
        drop_table(&source.dropped),
    ])
}

fn join(sections: impl IntoIterator<Item = Option<String>>) -> String {
    sections.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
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

fn drop_table(drops: &[DropStatus]) -> Option<String> {
    let rows = drops.iter().map(|it| {
        let until = it.until.clone().unwrap_or_else(|| "-".into());
        let left = time_left(it.remaining_seconds);
        [it.source.clone(), it.reason.to_string(), until, left, it.ports.clone()]
    });
    let header = ["DROPPED BY THE FIREWALL", "WHY", "UNTIL", "LEFT", "PORTS"];
    (!drops.is_empty()).then(|| table(header, rows))
}
