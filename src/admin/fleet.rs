//! What the relay has heard from a fleet, as it hands that to the broker.

use serde::{Deserialize, Serialize};
use tierlock_policy::{Circle, Factor, Guess, Lock, Origin, Source, Time};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Name {
    Account(String),
    Source(Source),
}

/// All that is known of one account or source, oldest first. Telling it twice changes nothing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct News {
    /// Without a name, the clearings are for every record.
    pub name: Option<Name>,
    pub clearings: Vec<Clearing>,
    pub failures: Vec<(Seen, Guess)>,
    /// Each with whether it passed a second factor.
    pub logins: Vec<(Seen, bool)>,
    /// Logins by key, or as root, which only make neighbours.
    pub neighbours: Vec<Seen>,
    pub locks: Vec<SeenLock>,
    /// The first of this host's failures that the relay has just read.
    pub fresh_since: Option<Time>,
}

/// An attempt on some host.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Seen {
    pub at: Time,
    /// `None` for root and for unknown names.
    pub user: Option<String>,
    pub origin: Origin,
    /// As its own host judged it. Release 0.1.0 does not say.
    pub circle: Option<Circle>,
    pub is_own: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SeenLock {
    pub lock: Lock,
    /// Release 0.1.0 has no circles.
    pub has_circle: bool,
    pub is_own: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Clearing {
    /// An administrator cleared all up to then.
    Reset(Time),
    /// The owner lifted the lock that began at `since`, if any did, and so cleared the failures.
    Lift { at: Time, since: Time, factor: Option<Factor> },
}

impl Clearing {
    pub fn at(self) -> Time {
        match self {
            Clearing::Reset(at) | Clearing::Lift { at, .. } => at,
        }
    }

    pub fn lifts(self, lock: &Lock) -> bool {
        !lock.is_manual()
            && match self {
                Clearing::Reset(at) => lock.since <= at,
                Clearing::Lift { since, .. } => lock.since == since,
            }
    }

    /// An owner's lift leaves alone what happened on a host itself, at its console or in sudo.
    pub fn clears(self, failed: Time, with: Factor, is_remote: bool) -> bool {
        failed <= self.at()
            && match self {
                Clearing::Reset(_) => true,
                Clearing::Lift { factor, .. } => is_remote && factor.is_none_or(|it| it == with),
            }
    }
}
