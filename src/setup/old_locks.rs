//! Locks that are in the store when tierlock begins to refuse: from observing, or from before
//! `disable`. Nobody has had a reason to lift them.

use anyhow::Result;
use tierlock_admin::status::{Entry, Wanted};
use tierlock_admin::{Actor, ask};
use tierlock_engine::Engine;
use tierlock_policy::{Account, Scope, Subject};
use tierlock_store::Among;

use crate::faillock::Faillock;

#[derive(Default)]
pub struct OldLocks {
    /// pam_faillock admits these, and so must we.
    outdated: Vec<Account>,
    kept: Vec<Account>,
}

impl OldLocks {
    pub fn find(engine: &Engine, faillock: &Faillock) -> Result<OldLocks> {
        let standings =
            if faillock.is_active() { faillock.standings(engine, drop)? } else { Vec::new() };
        let is_admitted = |account: &Account| {
            faillock.is_active()
                && !standings.iter().any(|it| it.account == *account && it.until.is_some())
        };
        let mut old = OldLocks::default();
        for entry in ask::entries(engine, Among::Accounts, Wanted::Locked) {
            let Entry::Account(status) = entry? else { continue };
            // An administrator's lock and a fleet's rest on more than this host's failures.
            let fleet = Scope::Fleet.to_string();
            let is_ours = status.locks.iter().all(|it| it.by.is_none() && it.scope != fleet);
            let account = Account { name: status.user, uid: status.uid };
            match is_ours && is_admitted(&account) {
                true => old.outdated.push(account),
                false => old.kept.push(account),
            }
        }
        Ok(old)
    }

    pub fn lift_outdated(&self, engine: &Engine, actor: &Actor) -> Result<()> {
        for account in &self.outdated {
            tierlock_admin::reset(engine, &[Subject::Account(account.clone())], actor)?;
        }
        Ok(())
    }

    pub fn notes(&self) -> Vec<String> {
        let note = |accounts: &[Account], text: &str| {
            let names: Vec<&str> = accounts.iter().map(|it| it.name.as_str()).collect();
            (!names.is_empty()).then(|| format!("{text}: {}.", names.join(", ")))
        };
        let outdated = "These start open, as pam_faillock has them, though tierlock had a lock";
        let kept = "tierlock already has a lock on these, which `tierlock reset` lifts";
        note(&self.outdated, outdated).into_iter().chain(note(&self.kept, kept)).collect()
    }
}
