//! The rows of faillock's table. Scripts count its `V` rows, so an account has `deny` of them
//! when it is locked, and fewer when it is not.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;
use tierlock_engine::Engine;
use tierlock_policy::{Account, Failure, Source, Time};
use tierlock_store::Reach;

use crate::calls::{Call, call, unforgiven};
use crate::status::{AccountStatus, CounterStatus, LockStatus, of_account, stranger};

#[derive(Serialize)]
pub struct Row {
    pub time: Time,
    pub r#type: &'static str,
    pub source: String,
    pub valid: bool,
}

pub fn read(engine: &Engine, account: &Account) -> Result<(AccountStatus, Vec<Row>)> {
    let (config, user) = (&engine.config, account.name.clone());
    let (status, failures) = match config.is_in_reach() {
        true => (
            of_account(engine, account)?,
            engine.store.read(Reach::All, |ledger| unforgiven(ledger, account, config))?,
        ),
        false => (
            call(config, &Call::Status { user: user.clone() })?,
            call(config, &Call::Failures { user })?,
        ),
    };
    let member = engine.membership(account)?;
    let tiers = config.policy().attempt(account.clone(), &member, &stranger("")).rules.tiers;
    let deny = tiers.first().map_or(config.account.daily_ceiling.max(1), |tier| tier.failures);
    let rows = rows(&status, &failures, deny as usize);
    Ok((status, rows))
}

/// One for each of `failures`, which are oldest first and not forgiven.
fn rows(status: &AccountStatus, failures: &[Failure<Source>], deny: usize) -> Vec<Row> {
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
