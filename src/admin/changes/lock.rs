//! An administrator's lock.

use std::collections::HashSet;

use ipnet::IpNet;
use tierlock_engine::Engine;
use tierlock_policy::{Account, Effect, Lock, Scope, Source, Span, Subject, Target};
use tierlock_store::{Among, Change, Fault, Result};
use tierlock_system::{now, text};

use super::common::{Actor, at_once, locks_of, log_changes};

pub struct Imposed {
    pub lock: Lock,
    /// The administrators' locks that it has replaced, and that would have lasted longer.
    pub shortened: Vec<(Subject, Lock)>,
}

/// Locks one account, or any number of sources, in one change.
pub fn lock(
    engine: &Engine,
    subjects: &[Subject],
    length: Span,
    reason: Option<&str>,
    actor: &Actor,
) -> Result<Imposed> {
    let target =
        if let [Subject::Account(_)] = subjects { Target::Account } else { Target::Source };
    let lock = Lock::manual(target, text::inert(&actor.0), reason.map(text::inert), length, now());
    let is_longer = |held: &Lock| held.is_manual() && held.remaining(lock.since) > length;
    let shortened = at_once(engine, subjects, |ledger| {
        let mut shortened = Vec::new();
        for subject in subjects {
            let longer = locks_of(ledger, subject, Scope::Host)?.into_iter().find(is_longer);
            shortened.extend(longer.map(|held| (subject.clone(), held)));
            ledger.apply(&Change::Impose(subject.clone(), lock.clone()))?;
        }
        match subjects.len() == 1 || ledger.leaves_room() {
            true => Ok(shortened),
            false => Err(Fault::Lmdb("so many more locks would leave no room for logins".into())),
        }
    })?;
    let effects = [Effect::Locked(lock.clone())];
    log_changes(engine, subjects.iter().map(|subject| (subject, effects.as_slice())), actor);
    Ok(Imposed { lock, shortened })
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
