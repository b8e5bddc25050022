//! What a record is about, and whose word it rests on.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Account, Source};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Subject {
    Account(Account),
    Source(Source),
}

/// Whose word a record rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Scope {
    /// Privileged logins on this host.
    Host,
    /// What one unprivileged process reported. It may lie, so it binds only that uid.
    Caller(u32),
    /// What the hosts of a fleet have seen together.
    Fleet,
}

impl Scope {
    /// Whether an attempt on this account from this source can come through this scope's programs.
    pub fn sees(self, account: &Account, source: &Source) -> bool {
        match self {
            Scope::Caller(uid) if account.uid == Some(uid) => *source == Source::Local,
            Scope::Caller(_) => source.is_remote() || matches!(source, Source::Service(_)),
            Scope::Host | Scope::Fleet => true,
        }
    }

    /// The scopes whose locks bind an attempt in this one, narrowest first.
    pub fn obeys(self) -> impl Iterator<Item = Scope> {
        matches!(self, Scope::Caller(_))
            .then_some(self)
            .into_iter()
            .chain([Scope::Host, Scope::Fleet])
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Scope::Host => f.write_str("host"),
            Scope::Caller(uid) => write!(f, "caller:{uid}"),
            Scope::Fleet => f.write_str("fleet"),
        }
    }
}
