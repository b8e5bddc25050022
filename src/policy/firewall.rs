//! Whom the firewall drops, and until when.
//!
//! A packet names no account, so a drop cuts off SSH keys too. It therefore takes more than a lock:
//! the address must be a stranger to everyone, and have done what an owner would not.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::{Failure, Lock, Policy, Source, Span, Time};

/// `ssh` asks three times for each method.
const TRIES_OF_A_METHOD: u32 = 3;
/// Keyboard-interactive and then password, which is also sshd's `MaxAuthTries`.
const TRIES_OF_A_CONNECTION: u32 = 2 * TRIES_OF_A_METHOD;
/// Five times sshd's `LoginGraceTime`.
const LONGEST_CONNECTION: Span = Span(10 * Span::MINUTE.0);
/// An owner may try three whole connections at a lock before she reaches for her key.
const KNOCKS_OF_AN_OWNER: u32 = 3 * TRIES_OF_A_CONNECTION;
/// Her own, and a slip of it.
const NAMES_OF_AN_OWNER: usize = 2;
const LONGEST_DROP_FOR_KNOCKING: Span = Span::HOUR;

/// Loopback and link-local addresses. Everyone who comes through a tunnel or a local proxy has the
/// same one, and so do the host's own jobs.
const LOCAL: [IpNet; 4] = [
    IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(127, 0, 0, 0)), 8),
    IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(169, 254, 0, 0)), 16),
    IpNet::new_assert(IpAddr::V6(Ipv6Addr::UNSPECIFIED), 64),
    IpNet::new_assert(IpAddr::V6(Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 0)), 10),
];

impl Policy<'_> {
    /// The networks that are never dropped. Nor is one from which anyone has logged in.
    pub fn never_dropped(self) -> impl Iterator<Item = IpNet> {
        let trusted = self.trusted.iter().flat_map(|trusted| &trusted.networks);
        let named = trusted.chain(&self.source.shared).map(|network| network.0);
        named.chain(Source::PRIVATE).chain(LOCAL)
    }
}

/// The longer of two is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dropped {
    /// [`Dropped::NO_END`] for an administrator's lock that has none.
    pub until: Time,
    pub reason: DropReason,
}

impl Dropped {
    pub const NO_END: Time = Time(u64::MAX);

    /// `None` if it has no end.
    pub fn end(self) -> Option<Time> {
        (self.until != Self::NO_END).then_some(self.until)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum DropReason {
    /// It kept trying while a lock refused it.
    Knocking,
    /// It earned a source lock.
    Guessing,
    Administrator,
}

impl fmt::Display for DropReason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}

/// What one address has lately done, beyond what its record says. No lock depends on it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Conduct {
    last_failure: Option<(Option<u64>, Time)>,
    /// The latest failure that was followed by one on another connection.
    hung_up_at: Option<Time>,
    /// The names that it last knocked at, each with how often. Newest last.
    knocks: Vec<(String, u32)>,
    last_knock: Time,
    dropped_until: Time,
}

impl Conduct {
    /// Knocks are forgotten after this long without one. A bot that sits out a drop is remembered.
    pub const MEMORY: Span = Span(2 * LONGEST_DROP_FOR_KNOCKING.0);

    /// Notes a failure that was counted. `connection` tells SSH connections apart, as the client's
    /// port does. Without one, the failure stands alone.
    pub fn fail(&mut self, connection: Option<u64>, at: Time) {
        if let Some((earlier, then)) = self.last_failure.replace((connection, at))
            && (earlier != connection || connection.is_none())
        {
            self.hung_up_at = Some(then);
        }
    }

    /// Notes an attempt that a lock refused. No drop outlasts that lock, so a job that keeps
    /// retrying its right password gets in as soon as it would have without a firewall.
    pub fn knock(&mut self, name: &str, lock_ends: Option<Time>, at: Time) {
        if at - self.last_knock >= Self::MEMORY {
            self.knocks.clear();
        }
        let known = self.knocks.extract_if(.., |(other, _)| other == name).next();
        let (name, earlier) = known.unwrap_or_else(|| (name.to_owned(), 0));
        self.knocks.push((name, earlier.saturating_add(1)));
        self.knocks.drain(..self.knocks.len().saturating_sub(NAMES_OF_AN_OWNER + 1));
        self.last_knock = at;
        if earlier >= KNOCKS_OF_AN_OWNER || self.knocks.len() > NAMES_OF_AN_OWNER {
            let until = lock_ends.unwrap_or(Dropped::NO_END).min(at + LONGEST_DROP_FOR_KNOCKING);
            self.dropped_until = self.dropped_until.max(until);
        }
    }

    pub fn has_knocked_at(&self, name: &str) -> bool {
        self.knocks.iter().any(|(other, _)| other == name)
    }

    /// Ends a drop for knocking, and begins the count anew.
    pub fn forget_knocks(&mut self) {
        (self.knocks, self.dropped_until) = Default::default();
    }

    /// Whether it can be forgotten, once the address has no lock.
    pub fn is_stale(&self, now: Time) -> bool {
        let last_failure = self.last_failure.map(|(_, at)| at).unwrap_or_default();
        now - self.last_knock.max(last_failure) >= Self::MEMORY
    }

    /// The longest drop of an address that is not spared. `locks` and `failures` are its record's.
    pub fn dropped(
        &self,
        locks: &[Lock],
        failures: &[Failure<String>],
        now: Time,
    ) -> Option<Dropped> {
        let for_lock = |lock: &Lock| {
            let reason = match lock.is_manual() {
                true => DropReason::Administrator,
                // One that is dated in the future waits for a login to re-date it.
                false if lock.since > now => return None,
                false if self.may_be_one_connection(lock, failures) => return None,
                false => DropReason::Guessing,
            };
            Some(Dropped { until: lock.until().unwrap_or(Dropped::NO_END), reason })
        };
        let for_knocking = Dropped { until: self.dropped_until, reason: DropReason::Knocking };
        let for_knocking = (self.last_knock <= now).then_some(for_knocking);
        locks.iter().filter_map(for_lock).chain(for_knocking).filter(|it| it.until > now).max()
    }

    /// Whether one SSH connection may have earned the lock. Where nothing shows otherwise, as with
    /// another host's lock, it may.
    fn may_be_one_connection(&self, lock: &Lock, failures: &[Failure<String>]) -> bool {
        let tries = lock.rank.failures;
        let counted = |it: &&Failure<String>| !it.forgiven && it.at <= lock.since;
        let behind = || failures.iter().rev().filter(counted).take(tries as usize);
        let is_of_another_connection = |earlier: &Failure<String>| {
            behind().next().is_some_and(|last| last.party != earlier.party)
                || lock.since - earlier.at >= LONGEST_CONNECTION
                // So few are forgiven even where she hung up and tried again.
                || (tries > TRIES_OF_A_METHOD && Some(earlier.at) <= self.hung_up_at)
        };
        tries <= TRIES_OF_A_CONNECTION && !behind().any(is_of_another_connection)
    }
}
