//! Rebuilds the store, and restores from the journal what a damaged one took with it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use tierlock_engine::Engine;
use tierlock_journal::{self as journal, Event, Kind, Position, Reader};
use tierlock_policy::{Account, AccountRecord, Attempt, Lock, Scope, Subject, Time, Visit};
use tierlock_store::Reach;
use tierlock_store::{Ledger, Result};
use tierlock_system::{now, users as identity};

use super::common::{in_batches, locks_of};
use crate::status::origin_of;

#[derive(serde::Serialize)]
pub struct Repaired {
    pub set_aside: Option<PathBuf>,
    pub locks_restored: usize,
    pub accounts_with_logins: usize,
}

/// What the journal says should be in force.
#[derive(Default)]
struct History {
    locks: BTreeMap<Subject, Vec<(Scope, Lock)>>,
    /// Without these, a restored lock would shut out the owner too.
    logins: BTreeMap<(Account, Scope), AccountRecord>,
}

pub fn repair(engine: &Engine) -> Result<Repaired> {
    let set_aside = engine.store.rebuild()?;
    // This folds the spill area, which may hold journal lines.
    engine.store.change(Reach::All, |_| Ok(()))?;
    if let Err(fault) = journal::mend(&engine.config.journal.dir, usize::MAX) {
        engine.log.note_fault(fault);
    }
    let history = read_history(engine)?;
    let locks_restored = history.restore(engine)?;
    Ok(Repaired { set_aside, locks_restored, accounts_with_logins: history.logins.len() })
}

fn read_history(engine: &Engine) -> Result<History> {
    let (mut history, now) = (History::default(), now());
    let mut reader = Reader::new(&engine.config.journal.dir, Position::default());
    while let Some(mut event) = reader.next_event()? {
        // Under `log_unknown_names` the journal has the name, and the store its hash.
        if let Some(name) =
            event.user.as_mut().filter(|name| event.uid.is_none() && !name.starts_with('?'))
        {
            *name = engine.account_for(name.as_bytes(), None).name;
        }
        history.note(&event, now);
    }
    history.locks.retain(|subject, _| !matches!(subject, Subject::Account(it) if has_new_uid(it)));
    history.logins.retain(|(account, _), record| {
        record.prune(engine.config.account.familiar_for, now);
        !record.is_empty() && !has_new_uid(account)
    });
    Ok(history)
}

fn has_new_uid(account: &Account) -> bool {
    let user = identity::resolve(account.name.as_bytes()).ok().flatten();
    user.is_some_and(|user| Some(user.uid.as_raw()) != account.uid)
}

impl History {
    fn note(&mut self, event: &Event, now: Time) {
        match (event.event, event.subject()) {
            (kind, Some(subject)) if kind.starts_a_lock() => {
                let Some(lock) = event.started_lock() else { return };
                let locks = self.locks.entry(subject.clone()).or_default();
                locks.retain(|(_, held)| !(held.is_manual() && lock.is_manual()));
                locks.extend(lock.is_running(now).then(|| (event.scope(), lock)));
                if locks.is_empty() {
                    self.locks.remove(&subject);
                }
            }
            (kind, Some(Subject::Account(account))) if kind.is_success() => {
                if let Some(source) = event.source.as_ref().and_then(|source| source.parse().ok()) {
                    self.logins
                        .entry((account, event.scope()))
                        .or_default()
                        .befriend(&source, event.time);
                }
            }
            (Kind::UnlockedManually | Kind::SourceUnlocked, Some(subject))
                if !event.is_a_reset() =>
            {
                self.locks
                    .entry(subject)
                    .or_default()
                    .retain(|(_, lock)| Some(lock.since) != event.since);
            }
            (_, subject) if event.is_a_reset() => match subject {
                Some(subject) => drop(self.locks.remove(&subject)),
                None => self.locks.clear(),
            },
            _ => {}
        }
    }

    /// Returns how many locks the store lacked. The logins come first, so no lock misses them.
    fn restore(&self, engine: &Engine) -> Result<usize> {
        let mut logins = Vec::new();
        for ((account, scope), known) in &self.logins {
            let member = engine.membership(account)?;
            // Oldest first, under today's policy.
            for Visit { source, at, .. } in known.logins.iter().rev() {
                let origin = origin_of(source, account, "");
                let login = engine.config.policy().attempt(account.clone(), &member, &origin);
                logins.push((Attempt { source: source.clone(), ..login }, *scope, *at));
            }
        }
        in_batches(engine, logins, |ledger, (it, scope, at)| {
            ledger.note_past_login(it, *scope, *at)
        })?;
        let restored =
            in_batches(engine, &self.locks, |ledger, (subject, locks)| -> Result<usize> {
                locks.iter().map(|(scope, lock)| restore_lock(ledger, subject, *scope, lock)).sum()
            })?;
        Ok(restored.into_iter().sum::<usize>())
    }
}

fn restore_lock(
    ledger: &mut Ledger,
    subject: &Subject,
    scope: Scope,
    lock: &Lock,
) -> Result<usize> {
    // By rule and not by date, which changes when the clock is set back.
    let is_same = |held: &Lock| (&held.rule, &held.earned_by) == (&lock.rule, &lock.earned_by);
    match locks_of(ledger, subject, scope)?.iter().any(is_same) {
        true => Ok(0),
        false => Ok(ledger.impose(subject, scope, lock)?.len()),
    }
}
