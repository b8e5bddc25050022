//! Has an administrator's lock follow an account that has been renamed.

use std::os::unix::fs::MetadataExt;

use tierlock_journal::CommonFields;
use tierlock_policy::{Account, Effect, Scope, Subject, Time};
use tierlock_store::{Change, LockedUid, Reach, Result};
use tierlock_system::{now, users};

use crate::Engine;

impl Engine {
    /// Stands for the account's password hash, which a rename keeps and no new account shares.
    pub fn mark_of(&self, account: &Account) -> Option<u64> {
        let hash = users::password_hash(&account.name)?;
        Some(self.secret().hash(&[b"mark", &hash]))
    }

    /// Moves the lock to `account` if that is the one it was meant for. Returns whether it is.
    pub(crate) fn follow_rename(&self, account: &Account, held: &LockedUid) -> Result<bool> {
        let old = Account { name: held.name.clone(), uid: account.uid };
        let (under_old_name, mark) = (users::resolve(old.name.as_bytes())?, self.mark_of(account));
        // `useradd` gives a deleted account's uid to the next one. A directory does not.
        let is_the_same = (mark.is_some() && mark == held.mark)
            || had_its_home_at(account, held.lock.since)?
            || !users::is_in_passwd(&account.name)?;
        if !is_the_same || under_old_name.as_ref().is_some_and(|it| users::account_of(it) == old) {
            return Ok(false);
        }
        let (new, old) = (Subject::Account(account.clone()), Subject::Account(old));
        self.store.change(Reach::Subject(&new), |ledger| {
            ledger.apply(&Change::Impose(new.clone(), held.lock.clone()))?;
            ledger.mark_locked(account, mark)
        })?;
        let (fields, moved) = (CommonFields::about(&new, Scope::Host), held.lock.clone());
        self.log.publish(&fields.events(&[Effect::Locked(moved)], now(), |_| ()));
        if under_old_name.is_none() {
            let reset = Change::Reset(old.clone());
            self.store.change(Reach::Subject(&old), |ledger| ledger.apply(&reset))?;
        }
        Ok(true)
    }
}

fn had_its_home_at(account: &Account, time: Time) -> Result<bool> {
    let home = users::resolve(account.name.as_bytes())?.and_then(|user| user.dir.metadata().ok());
    let own = home.filter(|home| Some(home.uid()) == account.uid);
    Ok(own.and_then(|home| home.created().ok()).is_some_and(|made| Time::from(made) <= time))
}
