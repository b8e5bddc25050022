//! What is kept beside the counters. The layout is part of the store's format.

use serde::{Deserialize, Serialize};
use tierlock_policy::Account;

use super::{Key, Ledger, Scope};
use crate::Result;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Notes {
    uid: Option<u32>,
    /// The channels on which the owner does not want to be told of locks.
    pub muted: Vec<String>,
    /// The next login is to ask for a new password.
    pub is_invited: bool,
}

impl Ledger<'_> {
    /// A name that is reused with a new uid starts clean.
    pub fn notes(&self, account: &Account) -> Result<Notes> {
        let notes: Notes = self.get(&Key::notes(account))?;
        Ok(if notes.uid == account.uid {
            notes
        } else {
            Notes { uid: account.uid, ..Notes::default() }
        })
    }

    pub fn put_notes(&mut self, account: &Account, notes: &Notes) -> Result<()> {
        self.put(
            &Key::notes(account),
            Some(notes).filter(|it| it.is_invited || !it.muted.is_empty()),
        )
    }

    /// The PAM services that an unprivileged caller has lately reported for.
    pub fn services(&self, scope: Scope) -> Result<Vec<String>> {
        self.get(&Key::services(scope))
    }

    pub(super) fn note_service(&mut self, scope: Scope, service: &str) -> Result<()> {
        let mut services = self.services(scope)?;
        if !services.iter().any(|known| known == service) {
            services.insert(0, service.into());
            services.truncate(8);
        }
        self.put(&Key::services(scope), Some(&services))
    }

    pub(super) fn take_invitation(&mut self, account: &Account) -> Result<bool> {
        let notes = self.notes(account)?;
        if !notes.is_invited {
            return Ok(false);
        }
        self.put_notes(account, &Notes { is_invited: false, ..notes }).map(|()| true)
    }
}
