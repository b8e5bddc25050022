//! The records as one transaction sees them: the store, the spill area replayed on top, and the
//! transaction's own edits on top of that.

mod change;
mod key;
mod listing;
mod notes;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tierlock_policy::{
    Account, AccountRecord, Attempt, Effect, Factor, Lock, Records, Source, SourceRecord, Time,
};

pub use change::Change;
pub(crate) use key::{ACCOUNTS, Key, SOURCES, UNKNOWN_NAMES};
pub use key::{Scope, Subject};
pub use notes::Notes;

use crate::spill::Entry;
use crate::store::{Durability, Edits, Snapshot, seal, unseal};
use crate::{Facts, Result};

/// The spill entries that the last fold took in. They count once, even if it died before
/// deleting them.
const FOLDED_KEY: &[u8] = b"folded";

pub struct Ledger<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) pending_commit: Commit,
    /// The wall clock.
    clock: Time,
    /// When the change at hand happened: earlier than `clock` during a replay.
    now: Time,
    in_flight: Vec<(String, Attempt, Scope)>,
    backlog: usize,
}

/// What a transaction leaves to be written, and then logged.
#[derive(Default)]
pub(crate) struct Commit {
    pub edits: Edits,
    pub is_urgent: bool,
    pub folded: Vec<String>,
    /// Journal lines that their own process could not write.
    pub unlogged: Vec<Vec<u8>>,
    /// What the transaction came across, beside what it was asked to do.
    pub noticed: Vec<(Facts, Vec<Effect>)>,
}

impl Commit {
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty() && self.folded.is_empty()
    }

    pub fn durability(&self) -> Durability {
        if self.is_urgent || !self.folded.is_empty() {
            Durability::Now
        } else {
            Durability::NextCommit
        }
    }
}

impl<'a> Ledger<'a> {
    pub(crate) fn open(
        snapshot: &'a Snapshot,
        spilled: Vec<(String, Option<Entry>)>,
        clock: Time,
    ) -> Result<Self> {
        snapshot.ensure_known_format()?;
        let (pending_commit, in_flight, backlog) = (Commit::default(), Vec::new(), spilled.len());
        let mut ledger = Ledger { snapshot, pending_commit, clock, now: clock, in_flight, backlog };
        if !spilled.is_empty() {
            ledger.replay(spilled)?;
        }
        Ok(ledger)
    }

    fn replay(&mut self, spilled: Vec<(String, Option<Entry>)>) -> Result<()> {
        let already: Vec<String> = self.get(FOLDED_KEY)?;
        for (name, entry) in spilled {
            match entry.filter(|_| already.binary_search(&name).is_err()) {
                Some(entry) if !entry.is_settled(self.clock) => {
                    if let Change::Failure { attempt, scope, .. } = entry.change {
                        self.in_flight.push((name, attempt, scope));
                    }
                    continue;
                }
                Some(entry) => {
                    let effects = self.apply_at(&entry.change, entry.at)?;
                    self.pending_commit.noticed.extend(entry.pending.map(|it| (it.facts, effects)));
                }
                None => {}
            }
            self.pending_commit.folded.push(name);
        }
        if !self.pending_commit.folded.is_empty() {
            self.put(FOLDED_KEY, Some(&self.pending_commit.folded.clone()))?;
        }
        Ok(())
    }

    /// Stopped processes must not hold up an account that has been reset.
    fn drop_pending(&mut self, account: &Account) {
        let theirs = self.in_flight.extract_if(.., |(_, attempt, _)| attempt.account == *account);
        self.pending_commit.folded.extend(theirs.map(|(name, ..)| name));
    }

    /// Applies a change as of an earlier time.
    pub fn apply_at(&mut self, change: &Change, at: Time) -> Result<Vec<Effect>> {
        self.now = at.min(self.clock);
        let effects = self.apply(change);
        self.now = self.clock;
        effects
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// How many entries the spill area holds.
    pub fn backlog(&self) -> usize {
        self.backlog
    }

    /// How many answers that count together with this one were pending before the entry `own`.
    pub(crate) fn pending_before(
        &mut self,
        own: &str,
        attempt: &Attempt,
        scope: Scope,
    ) -> Result<usize> {
        let (record, source) = (self.account(&attempt.account, scope)?, attempt.counted_source());
        let pool = |source: Source| {
            Some(source).filter(|it| record.is_familiar(it, &attempt.rules, self.now))
        };
        let is_rival = |other: &Attempt| {
            other.account == attempt.account && pool(other.counted_source()) == pool(source.clone())
        };
        Ok(self
            .in_flight
            .iter()
            .filter(|(name, other, theirs)| {
                name.as_str() < own && *theirs == scope && is_rival(other)
            })
            .count())
    }

    /// The account's record, brought up to date.
    pub fn account(&mut self, account: &Account, scope: Scope) -> Result<AccountRecord> {
        let stored: AccountRecord = self.get(&Key::account(account, scope))?;
        let mut record = stored.clone();
        record.claim(account.uid);
        record.redate(self.clock);
        let ended = record.expire(self.now);
        if !stored.is_empty() && record != stored {
            self.put_account(account, scope, &record)?;
            self.notice(Subject::Account(account.clone()), scope, ended);
        }
        Ok(record)
    }

    /// The source's record, brought up to date.
    pub fn source(&mut self, source: &Source, scope: Scope) -> Result<SourceRecord> {
        let stored: SourceRecord = self.get(&Key::source(source, scope))?;
        let mut record = stored.clone();
        record.redate(self.clock);
        let ended = record.expire(self.now);
        if record != stored {
            self.put_source(source, scope, &record)?;
            self.notice(Subject::Source(source.clone()), scope, ended);
        }
        Ok(record)
    }

    pub fn put_account(
        &mut self,
        account: &Account,
        scope: Scope,
        record: &AccountRecord,
    ) -> Result<()> {
        self.put(&Key::account(account, scope), Some(record).filter(|record| !record.is_empty()))
    }

    pub fn put_source(
        &mut self,
        source: &Source,
        scope: Scope,
        record: &SourceRecord,
    ) -> Result<()> {
        self.put(&Key::source(source, scope), Some(record).filter(|record| !record.is_empty()))
    }

    fn notice(&mut self, subject: Subject, scope: Scope, ended: Vec<Lock>) {
        // A lock from the fleet is logged, start and end, by the host that saw it earned.
        if !ended.is_empty() && scope != Scope::Fleet {
            let effects = ended.into_iter().map(Effect::Expired).collect();
            self.pending_commit.noticed.push((Facts::about(&subject, scope), effects));
        }
    }

    pub fn records(&mut self, attempt: &Attempt, scope: Scope) -> Result<Records> {
        let account = self.account(&attempt.account, scope)?;
        Ok(Records { account, source: self.source(&attempt.source, scope)? })
    }

    /// The longest lock that refuses this authentication.
    pub fn refusal(&mut self, attempt: &Attempt, scope: Scope) -> Result<Option<Lock>> {
        self.longest_lock(attempt, scope, Records::refusal)
    }

    /// The longest lock that refuses a login by key, or by anything else that skips PAM's auth.
    pub fn key_refusal(&mut self, attempt: &Attempt, scope: Scope) -> Result<Option<Lock>> {
        self.longest_lock(attempt, scope, Records::key_refusal)
    }

    fn longest_lock(
        &mut self,
        attempt: &Attempt,
        scope: Scope,
        judge: for<'r> fn(&'r Records, &Attempt, Time) -> Option<&'r Lock>,
    ) -> Result<Option<Lock>> {
        let (mut locks, mut logins) = (Vec::new(), Vec::new());
        for layer in scope.obeys() {
            let mut records = self.records(attempt, layer)?;
            // A source that is familiar in a narrower scope is spared by the wider ones too.
            records.account.logins.append(&mut logins);
            locks.extend(judge(&records, attempt, self.now).cloned());
            logins = records.account.logins;
        }
        Ok(locks.into_iter().rev().max_by_key(|lock| lock.remaining(self.now)))
    }

    pub fn remaining(
        &mut self,
        attempt: &Attempt,
        scope: Scope,
        factor: Factor,
    ) -> Result<Option<u32>> {
        Ok(self.records(attempt, scope)?.remaining(attempt, factor, self.now))
    }

    pub(crate) fn get<T: DeserializeOwned + Default>(&self, key: &[u8]) -> Result<T> {
        self.sealed(key)?.map_or_else(|| Ok(T::default()), |sealed| unseal(key, &sealed))
    }

    /// A value that does not change makes no edit, which keeps a clean login from writing.
    pub(crate) fn put<T: Serialize>(&mut self, key: &[u8], value: Option<&T>) -> Result<()> {
        let sealed = value.map(|value| seal(key, value)).transpose()?;
        if sealed != self.sealed(key)? {
            self.pending_commit.edits.insert(key.to_vec(), sealed);
        }
        Ok(())
    }

    fn sealed(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.pending_commit.edits.get(key).cloned().map_or_else(|| self.snapshot.get(key), Ok)
    }
}
