//! Records go by name, and `usermod -l` changes that. So an administrator's lock is also kept by uid.

use serde::{Deserialize, Serialize};
use tierlock_policy::{Account, AccountRecord, Lock};

use super::{Key, Ledger};
use crate::Result;

/// The layout is part of the store's format.
#[derive(Clone, Serialize, Deserialize)]
pub struct LockedUid {
    pub name: String,
    pub lock: Lock,
}

impl Ledger<'_> {
    /// The running lock that an administrator has put on this account's uid under another name.
    pub fn lock_under_another_name(&self, account: &Account) -> Result<Option<LockedUid>> {
        let Some(uid) = account.uid else { return Ok(None) };
        let held: Option<LockedUid> = self.get(&Key::locked_uid(uid))?;
        Ok(held.filter(|it| it.name != account.name && it.lock.is_running(self.now)))
    }

    pub(super) fn keep_by_uid(&mut self, account: &Account, record: &AccountRecord) -> Result<()> {
        let Some(key) = account.uid.map(Key::locked_uid) else { return Ok(()) };
        let lock = record.tally.locks.iter().find(|lock| lock.is_manual());
        let own = lock.map(|lock| LockedUid { name: account.name.clone(), lock: lock.clone() });
        match self.get::<Option<LockedUid>>(&key)? {
            Some(other) if other.name != account.name && own.is_none() => Ok(()),
            _ => self.put(&key, own.is_some().then_some(&own)),
        }
    }
}
