//! What is remembered of an account and of a source. The layout is part of the store's format.

use serde::{Deserialize, Serialize};

use crate::{Circle, Factor, Lock, Logins, Rank, Source, Span, Time};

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
    /// The circle that it was judged in, which later logins do not change.
    pub circle: Circle,
    /// The service that it came through, if no `authfail` line reported it.
    pub unreported_in: Option<String>,
    /// Nothing was asked or given, so only the first tier counts it.
    pub is_unasked: bool,
    /// The user whose unprivileged process reported it.
    pub reporter: Option<u32>,
}

impl<Party> Failure<Party> {
    /// A stranger's wrong password or code.
    pub fn new(party: Party, factor: Factor, at: Time) -> Self {
        Failure {
            at,
            party,
            factor,
            started: Span::ZERO,
            served: Rank::default(),
            forgiven: false,
            circle: Circle::Strangers,
            unreported_in: None,
            is_unasked: false,
            reporter: None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AccountRecord {
    pub uid: Option<u32>,
    pub tally: Tally<Source>,
    pub logins: Logins,
    /// Newest first.
    pub repeats: Vec<Repeat>,
}

/// The parties are account names.
pub type SourceRecord = Tally<String>;

/// A wrong password that was counted, and may be retried for free.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Repeat {
    pub source: Source,
    pub digest: u32,
    /// When it was last tried, to within an hour.
    pub at: Time,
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
    pub fn add(&mut self, failure: Failure<Party>, horizon: Span) {
        self.horizon = if self.failures.is_empty() { horizon } else { self.horizon.max(horizon) };
        if self.failures.len() >= Self::MOST_FAILURES {
            let oldest = self.failures.iter().position(|failure| failure.forgiven).unwrap_or(0);
            self.failures.remove(oldest);
        }
        let place = self.failures.partition_point(|earlier| earlier.at <= failure.at);
        self.failures.insert(place, failure);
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
    pub fn is_empty(&self) -> bool {
        self.tally.is_empty() && self.logins.is_empty() && self.repeats.is_empty()
    }

    /// Notes a login that is known from elsewhere, such as the journal.
    pub fn befriend(&mut self, source: &Source, at: Time) {
        if !source.is_always_familiar() {
            self.logins.note(source, at);
        }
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

    /// Guesses at the old password say nothing about the new one. A lock with no end waits for an
    /// administrator, though, so it outlasts a change that the user made.
    pub fn change_password(&mut self, is_by_root: bool) -> Vec<Lock> {
        self.repeats.clear();
        let is_lifted = |lock: &Lock| lock.is_liftable() || (is_by_root && !lock.is_manual());
        if self.tally.locks.iter().all(|lock| lock.is_manual() || is_lifted(lock)) {
            self.tally.failures.retain(|failure| failure.factor != Factor::Password);
        }
        self.lift(is_lifted)
    }
}
