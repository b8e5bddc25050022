//! The records as one piece of work sees them: the store, the spill area replayed on top, and the
//! work's own edits on top of that.

mod case;
mod change;
pub mod format1;
mod key;
mod listing;
mod networks;
mod outside;
mod preferences;
mod renames;
mod replay;
mod sweep;

use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tierlock_policy::{
    Account, AccountRecord, Attempt, Lock, Logins, Records, Source, SourceRecord, Time,
};
use tierlock_policy::{Scope, Subject};

use crate::Result;
use crate::file::{Durability, Edits, FORMAT, Snapshot, Stamp, Visitor, seal, unseal};

pub use case::Case;
pub use change::{Change, Outcome};
pub(crate) use key::{ACCOUNTS, Key, NETWORKS, SOURCES, UNKNOWN_NAMES};
pub use listing::{Among, Listed, Slice};
pub(crate) use networks::PREFIXES;
pub use preferences::Preferences;
pub use renames::LockedUid;
pub(crate) use replay::{Entries, Entry};
pub use sweep::Evictions;

pub struct Ledger<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) pending_commit: Commit,
    /// The wall clock.
    clock: Time,
    /// When the change at hand happened: earlier than `clock` during a replay.
    now: Time,
    /// The snapshot is of format 1.
    is_outdated: bool,
}

/// What the work leaves to be written, and then logged.
#[derive(Default)]
pub(crate) struct Commit {
    pub edits: Edits,
    pub is_urgent: bool,
    /// The entries of the spill area that the edits take in, and those that the last fold did.
    pub folded: Vec<PathBuf>,
    pub folded_before: Vec<PathBuf>,
    /// Journal lines that their own process could not write.
    pub unlogged: Vec<Vec<u8>>,
    /// The locks that were found to have run out.
    pub ended: Vec<(Subject, Scope, Vec<Lock>)>,
    /// How many evicted locks are due to be logged.
    pub evicted: u64,
    /// What the work's changes come to, should they have to wait in the spill area.
    pub applied: Vec<Entry>,
    /// The file is to be rewritten, whether or not anything was edited.
    is_outdated: bool,
}

impl Commit {
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty() && self.folded.is_empty()
    }

    /// Whether a reader has found upkeep to do.
    pub fn is_due(&self) -> bool {
        self.is_outdated || !self.is_empty()
    }

    /// For work that ran on the spill area alone. Only a damaged file is worth trying to write.
    pub fn on_unreadable_file(self, is_damaged: bool) -> Commit {
        Commit { applied: self.applied, is_outdated: is_damaged, ..Commit::default() }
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
    pub(crate) fn open(snapshot: &'a Snapshot, spilled: Entries, clock: Time) -> Result<Self> {
        let is_outdated = snapshot.format()? < FORMAT;
        let pending_commit = Commit { is_outdated, ..Commit::default() };
        let mut ledger = Ledger { snapshot, pending_commit, clock, now: clock, is_outdated };
        if !spilled.is_empty() {
            ledger.replay(spilled)?;
        }
        Ok(ledger)
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// How many entries of the spill area have been replayed.
    pub fn backlog(&self) -> usize {
        self.pending_commit.folded.len()
    }

    /// The version of the store, if what was read rests on nothing else.
    pub fn stamp(&self) -> Option<Stamp> {
        self.snapshot.stamp().filter(|_| self.backlog() == 0)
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

    /// The list that has `network`, if anyone has logged in from there.
    pub fn networks(&mut self, network: &Source, scope: Scope) -> Result<Logins> {
        let key = Key::networks(network, scope);
        let mut networks: Logins = self.get(&key)?;
        if networks.iter().any(|visit| visit.at > self.clock) {
            networks.redate(self.clock);
            self.put(&key, Some(&networks))?;
        }
        Ok(networks)
    }

    /// Returns whether `edit` changed the list.
    pub fn edit_networks(
        &mut self,
        network: &Source,
        scope: Scope,
        edit: impl FnOnce(&mut Logins),
    ) -> Result<bool> {
        let before = self.networks(network, scope)?;
        let mut after = before.clone();
        edit(&mut after);
        if after != before {
            self.put(&Key::networks(network, scope), Some(&after))?;
        }
        Ok(after != before)
    }

    pub fn put_account(
        &mut self,
        account: &Account,
        scope: Scope,
        record: &AccountRecord,
    ) -> Result<()> {
        if scope == Scope::Host {
            self.keep_by_uid(account, record)?;
        }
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
            self.pending_commit.ended.push((subject, scope, ended));
        }
    }

    pub fn records(&mut self, attempt: &Attempt, scope: Scope) -> Result<Records> {
        let account = self.account(&attempt.account, scope)?;
        Ok(Records { account, source: self.source(&attempt.source, scope)? })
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
        match self.pending_commit.edits.get(key) {
            Some(edited) => Ok(edited.clone()),
            None => self.snapshot.get(key)?.map(|sealed| self.upgraded(key, sealed)).transpose(),
        }
    }

    /// Visits the stored records in key order, without this work's edits.
    pub(crate) fn scan(&self, from: &[u8], visit: Visitor) -> Result<()> {
        self.snapshot.scan(from, &mut |key, sealed| visit(key, self.upgraded(key, sealed)?))
    }

    fn upgraded(&self, key: &[u8], sealed: Vec<u8>) -> Result<Vec<u8>> {
        if self.is_outdated { format1::upgrade(key, sealed) } else { Ok(sealed) }
    }
}
