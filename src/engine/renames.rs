//! Has an administrator's lock follow an account that has been renamed.

use std::os::unix::fs::MetadataExt;

use tierlock_policy::{Account, Subject, Time};
use tierlock_store::{Change, LockedUid, Reach, Result};
use tierlock_system::users;

use crate::Engine;

impl Engine {
    /// Moves the lock to `account` if that is the one it was meant for. Returns whether it is.
    pub(crate) fn follow_rename(&self, account: &Account, held: &LockedUid) -> Result<bool> {
        let old = Account { name: held.name.clone(), uid: account.uid };
        let is_second_name =
            users::resolve(old.name.as_bytes())?.is_some_and(|it| users::account_of(&it) == old);
        if is_second_name || is_newer_than(account, held.lock.since)? {
            return Ok(false);
        }
        let (new, old) = (Subject::Account(account.clone()), Subject::Account(old));
        let impose = Change::Impose(new.clone(), held.lock.clone());
        self.store.change(Reach::Subject(&new), |ledger| ledger.apply(&impose))?;
        if users::resolve(held.name.as_bytes())?.is_none() {
            let reset = Change::Reset(old.clone());
            self.store.change(Reach::Subject(&old), |ledger| ledger.apply(&reset))?;
        }
        Ok(true)
    }
}

/// `useradd` gives a deleted account's uid to the next one, whose home is then younger than the lock.
fn is_newer_than(account: &Account, time: Time) -> Result<bool> {
    let home = users::resolve(account.name.as_bytes())?.and_then(|user| user.dir.metadata().ok());
    let own = home.filter(|home| Some(home.uid()) == account.uid);
    Ok(own.and_then(|home| home.created().ok()).is_some_and(|made| Time::from(made) > time))
}
