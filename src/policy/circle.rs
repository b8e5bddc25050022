//! How near a source is to an account.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Attempt, Logins, Source, Time};

/// From the inside out. The order of the variants is part of the store's format.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum Circle {
    /// Each of these sources is judged on its own failures, and each other circle on its sum.
    #[default]
    Familiar,
    LocalUsers,
    Neighbours,
    Strangers,
}

/// What past logins say about one attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Standing {
    pub circle: Circle,
    /// The account has logged in from this very source, whatever the policy makes of that.
    pub has_logged_in: bool,
}

impl Standing {
    /// It is familiar, or would be but for an account-wide policy.
    pub fn is_known(self) -> bool {
        self.circle == Circle::Familiar || self.has_logged_in
    }
}

impl Circle {
    /// The circle of a source that no login has brought nearer, under the default policy.
    pub fn of(source: &Source) -> Circle {
        match source {
            _ if source.is_always_familiar() => Circle::Familiar,
            Source::LocalUser(_) => Circle::LocalUsers,
            _ if source.is_private() => Circle::Neighbours,
            _ => Circle::Strangers,
        }
    }
}

impl Attempt {
    /// `logins` are the account's. `networks` are those from which anyone has logged in.
    pub fn standing(&self, logins: &Logins, networks: &Logins, now: Time) -> Standing {
        let rules = &self.rules;
        let is_in = |list: &Logins, source| list.holds(source, rules.familiar_for, now);
        let has_logged_in = rules.vouches && is_in(logins, &self.source);
        let is_near = || self.network.as_ref().is_some_and(|network| is_in(networks, network));
        let circle = match Circle::of(&self.counted_source()) {
            _ if rules.is_shared || !rules.spare_familiar => Circle::Strangers,
            _ if has_logged_in => Circle::Familiar,
            Circle::Neighbours | Circle::Strangers if !rules.spare_neighbours => Circle::Strangers,
            Circle::Strangers if is_near() => Circle::Neighbours,
            circle => circle,
        };
        Standing { circle, has_logged_in }
    }
}

impl fmt::Display for Circle {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}
