//! Records go by name, and `usermod -l` changes that. So an administrator's lock is also kept by uid.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use tierlock_policy::{Account, AccountRecord, Lock, Scope};

use super::{ACCOUNTS, Key, Ledger};
use crate::Result;
use crate::file::unseal;

/// Says that the locks of releases that knew only names are kept by uid too.
const INDEXED_KEY: &[u8] = b"renames";

/// The layout is part of the store's format.
#[derive(Clone, Serialize, Deserialize)]
pub struct LockedUid {
    pub name: String,
    pub lock: Lock,
    /// Tells the account from a later one with its uid.
    pub mark: Option<u64>,
}

impl Ledger<'_> {
    /// The running lock that an administrator has put on this account's uid under another name.
    pub fn lock_under_another_name(&mut self, account: &Account) -> Result<Option<LockedUid>> {
        let Some(uid) = account.uid.filter(|_| self.snapshot.exists()) else { return Ok(None) };
        self.index_locks()?;
        let held: Option<LockedUid> = self.get(&Key::locked_uid(uid))?;
        Ok(held.filter(|it| it.name != account.name && it.lock.is_running(self.now)))
    }

    /// For an account that has just been locked.
    pub fn mark_locked(&mut self, account: &Account, mark: Option<u64>) -> Result<()> {
        let Some(key) = account.uid.map(Key::locked_uid) else { return Ok(()) };
        let marked = self.get::<Option<LockedUid>>(&key)?.map(|it| LockedUid { mark, ..it });
        self.put(&key, marked.is_some().then_some(&marked))
    }

    pub(super) fn keep_by_uid(&mut self, account: &Account, record: &AccountRecord) -> Result<()> {
        let Some(key) = account.uid.map(Key::locked_uid) else { return Ok(()) };
        let lock = record.tally.locks.iter().find(|lock| lock.is_manual()).cloned();
        let own = match self.get::<Option<LockedUid>>(&key)? {
            Some(held) if held.name == account.name => lock.map(|lock| LockedUid { lock, ..held }),
            Some(_) if lock.is_none() => return Ok(()),
            _ => lock.map(|lock| LockedUid { name: account.name.clone(), lock, mark: None }),
        };
        self.put(&key, own.is_some().then_some(&own))
    }

    pub(crate) fn index_locks(&mut self) -> Result<()> {
        if self.get(INDEXED_KEY)? {
            return Ok(());
        }
        let mut locked = Vec::new();
        self.scan(ACCOUNTS, &mut |key, sealed| {
            if !key.starts_with(ACCOUNTS) {
                return Ok(ControlFlow::Break(()));
            }
            let AccountRecord { uid, tally, .. } = unseal(key, &sealed)?;
            let is_locked = tally.locks.iter().any(Lock::is_manual);
            locked.extend(is_locked.then(|| Account { name: Key::name(key).into(), uid }));
            Ok(ControlFlow::Continue(()))
        })?;
        for account in locked {
            let record = self.get(&Key::account(&account, Scope::Host))?;
            self.keep_by_uid(&account, &record)?;
        }
        self.put(INDEXED_KEY, Some(&true))
    }
}
