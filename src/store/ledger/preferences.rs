//! What is kept beside the counters. The layout is part of the store's format.

use serde::{Deserialize, Serialize};
use tierlock_policy::Account;
use tierlock_policy::Scope;

use super::{Key, Ledger};
use crate::Result;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Preferences {
    uid: Option<u32>,
    /// The channels on which the owner does not want to be told of locks.
    pub muted: Vec<String>,
    /// The next login is to ask for a new password.
    pub is_invited: bool,
}

impl Ledger<'_> {
    /// A name that is reused with a new uid starts clean.
    pub fn preferences(&self, account: &Account) -> Result<Preferences> {
        let preferences: Preferences = self.get(&Key::preferences(account))?;
        Ok(if preferences.uid == account.uid {
            preferences
        } else {
            Preferences { uid: account.uid, ..Preferences::default() }
        })
    }

    pub fn put_preferences(&mut self, account: &Account, preferences: &Preferences) -> Result<()> {
        self.put(
            &Key::preferences(account),
            Some(preferences).filter(|it| it.is_invited || !it.muted.is_empty()),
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
        let preferences = self.preferences(account)?;
        if !preferences.is_invited {
            return Ok(false);
        }
        self.put_preferences(account, &Preferences { is_invited: false, ..preferences })
            .map(|()| true)
    }
}
