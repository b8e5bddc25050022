//! What is remembered of an account and of a source. The layout is part of the store's format.

use serde::{Deserialize, Serialize};

use crate::{Factor, Lock, Rank, Source, Span, Time};

/// Failures and the locks that they earned. `Party` is the other side of each failure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tally<Party> {
    /// Oldest first.
    pub failures: Vec<Failure<Party>>,
    pub locks: Vec<Lock>,
    /// How long a failure can matter to the rules that counted it.
    pub horizon: Span,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure<Party> {
    pub at: Time,
    pub party: Party,
    pub factor: Factor,
    /// The length of the lock that this failure started: time spent locked is not idle time.
    pub started: Span,
    /// It has served a lock of this rank, and counts only toward higher ones.
    pub served: Rank,
    /// Only the daily ceiling still counts it.
    pub forgiven: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AccountRecord {
    pub uid: Option<u32>,
    pub tally: Tally<Source>,
    /// Newest first.
    pub logins: Vec<Visit>,
    pub repeats: Vec<Repeat>,
}

/// The parties are account names.
pub type SourceRecord = Tally<String>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Visit {
    pub source: Source,
    pub at: Time,
}

/// A wrong password that was counted, and may be retried for free a number of times.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Repeat {
    pub source: Source,
    pub digest: u32,
    pub at: Time,
    pub uses: u32,
}

/// The two records that one attempt is judged on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Records {
    pub account: AccountRecord,
    pub source: SourceRecord,
}

impl<Party> Default for Tally<Party> {
    fn default() -> Self {
        Self { failures: Vec::new(), locks: Vec::new(), horizon: Span::ZERO }
    }
}

impl<Party> Tally<Party> {
    /// Twice the highest threshold that a policy may set.
    pub const MOST_FAILURES: usize = 2000;

    pub fn is_empty(&self) -> bool {
        self.failures.is_empty() && self.locks.is_empty()
    }

    /// Adds a failure in date order. A full tally drops its oldest, a forgiven one if it can.
    pub fn add(&mut self, party: Party, factor: Factor, at: Time, horizon: Span) {
        self.horizon = if self.failures.is_empty() { horizon } else { self.horizon.max(horizon) };
        if self.failures.len() >= Self::MOST_FAILURES {
            let oldest = self.failures.iter().position(|failure| failure.forgiven).unwrap_or(0);
            self.failures.remove(oldest);
        }
        let place = self.failures.partition_point(|failure| failure.at <= at);
        let (started, served) = Default::default();
        self.failures
            .insert(place, Failure { at, party, factor, started, served, forgiven: false });
    }

    /// An administrator's new lock replaces the last one, so that it can be shortened.
    pub fn impose(&mut self, lock: Lock) {
        self.locks.retain(|held| *held != lock && !(held.is_manual() && lock.is_manual()));
        self.locks.push(lock);
    }

    /// Forgets every failure, and returns the locks that this lifts.
    pub fn reset(&mut self) -> Vec<Lock> {
        std::mem::take(self).locks
    }
}

impl AccountRecord {
    pub const MOST_LOGINS: usize = 16;

    pub fn is_empty(&self) -> bool {
        self.tally.is_empty() && self.logins.is_empty() && self.repeats.is_empty()
    }

    /// Notes a login, keeping the newest [`Self::MOST_LOGINS`] sources.
    pub fn befriend(&mut self, source: &Source, at: Time) {
        let is_known = self.logins.iter().any(|login| login.source == *source && login.at >= at);
        if is_known || source.is_always_familiar() {
            return;
        }
        self.logins.retain(|login| login.source != *source);
        let place = self.logins.partition_point(|login| login.at > at);
        self.logins.insert(place, Visit { source: source.clone(), at });
        self.logins.truncate(Self::MOST_LOGINS);
    }

    /// Clears failures and locks. The sources of logins stay familiar.
    pub fn reset(&mut self) -> Vec<Lock> {
        self.repeats.clear();
        self.tally.reset()
    }

    /// Lifts the locks that `picks`, with the failures behind them, which would relock at once.
    pub fn lift(&mut self, picks: impl Fn(&Lock) -> bool) -> Vec<Lock> {
        let lifted: Vec<Lock> = self.tally.locks.extract_if(.., |lock| picks(lock)).collect();
        self.tally
            .failures
            .retain(|failure| lifted.iter().all(|lock| lock.factor != failure.factor));
        lifted
    }

    /// Guesses at the old password say nothing about the new one.
    pub fn change_password(&mut self) -> Vec<Lock> {
        self.repeats.clear();
        self.tally.failures.retain(|failure| failure.factor != Factor::Password);
        self.lift(|lock| !lock.is_manual())
    }
}
