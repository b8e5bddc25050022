//! An administrator's lock.

use std::collections::HashSet;

use ipnet::IpNet;
use tierlock_engine::Engine;
use tierlock_policy::{Account, Effect, Lock, Scope, Source, Span, Subject, Target};
use tierlock_store::{Among, Change, Fault, Result};
use tierlock_system::{now, text};

use super::common::{Actor, at_once, locks_of, log_changes};

pub struct Order<'a> {
    /// One account, or any number of sources.
    pub subjects: &'a [Subject],
    pub length: Span,
    pub reason: Option<&'a str>,
    /// A list that is loaded every night must not put an end to someone's lock that has none.
    pub may_shorten: bool,
}

pub struct Imposed {
    pub lock: Lock,
    /// The administrators' longer locks that it has met, and replaced if it may shorten them.
    pub longer: Vec<(Subject, Lock)>,
}

/// In one change.
pub fn lock(engine: &Engine, order: &Order, actor: &Actor) -> Result<Imposed> {
    let Order { subjects, length, reason, may_shorten } = *order;
    let account =
        if let [Subject::Account(it)] = subjects { Some((it, engine.mark_of(it))) } else { None };
    let target = if account.is_some() { Target::Account } else { Target::Source };
    let lock = Lock::manual(target, text::inert(&actor.0), reason.map(text::inert), length, now());
    let is_longer = |held: &Lock| held.is_manual() && held.remaining(lock.since) > length;
    let (locked, longer) = at_once(engine, subjects, |ledger| {
        let (mut locked, mut longer) = (Vec::new(), Vec::new());
        for subject in subjects {
            let held = locks_of(ledger, subject, Scope::Host)?.into_iter().find(is_longer);
            if may_shorten || held.is_none() {
                ledger.apply(&Change::Impose(subject.clone(), lock.clone()))?;
                locked.push(subject);
            }
            longer.extend(held.map(|held| (subject.clone(), held)));
        }
        account.map_or(Ok(()), |(account, mark)| ledger.mark_locked(account, mark))?;
        match subjects.len() == 1 || ledger.leaves_room() {
            true => Ok((locked, longer)),
            false => Err(Fault::Lmdb("so many more locks would leave no room for logins".into())),
        }
    })?;
    let effects = [Effect::Locked(lock.clone())];
    log_changes(engine, locked.into_iter().map(|subject| (subject, effects.as_slice())), actor);
    Ok(Imposed { lock, longer })
}

/// The accounts that have a familiar address in one of `sources`, each with that address.
pub fn familiar_among(engine: &Engine, sources: &[Source]) -> Result<Vec<(Account, Source)>> {
    let networks: HashSet<IpNet> = sources.iter().filter_map(Source::addresses).collect();
    let is_covered = |source: &Source| {
        std::iter::successors(source.addresses(), IpNet::supernet).any(|it| networks.contains(&it))
    };
    let found = engine.store.walk(Among::Accounts, |ledger, listed| {
        let Subject::Account(account) = listed.subject else { return Ok(None) };
        let mut record = ledger.account(&account, Scope::Host)?;
        record.prune(engine.config.account.familiar_for, ledger.now());
        let covered = record.logins.iter().find(|visit| is_covered(&visit.source));
        Ok(covered.map(|visit| (account, visit.source.clone())))
    });
    found.collect()
}
