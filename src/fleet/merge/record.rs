//! An account's record and a source's, as far as a merge treats them alike.

use tierlock_policy::{
    AccountRecord, Attempt, Effect, Failure, Lock, Source, SourceRecord, Span, Tally,
};

use super::Counted;

pub trait Record: Clone + Default {
    type Party: Clone + PartialEq;

    fn tally(&mut self) -> &mut Tally<Self::Party>;
    /// Counts the failure as a login would, and returns the lock that this starts.
    fn count(&mut self, failure: &Counted) -> Option<Lock>;
    fn forgive(&mut self, attempt: &Attempt, passed_otp: bool);
    fn serve(&mut self, lock: &Lock);
    fn is_remote(party: &Self::Party) -> bool;

    /// The failure as this host's policy would store it, and for how long, if it counts at all.
    fn stored(failure: &Counted) -> Option<(Failure<Self::Party>, Span)> {
        let mut blank = Self::default();
        blank.count(failure);
        let stored = blank.tally().failures.pop().filter(|_| !failure.attempt.rules.exempt)?;
        Some((Failure { started: Span::ZERO, ..stored }, blank.tally().horizon))
    }
}

impl Record for AccountRecord {
    type Party = Source;

    fn tally(&mut self) -> &mut Tally<Source> {
        &mut self.tally
    }

    fn count(&mut self, it: &Counted) -> Option<Lock> {
        match self.count_failure(&it.attempt, it.circle, it.guess, it.at).pop()? {
            Effect::Locked(lock) => Some(lock),
            _ => None,
        }
    }

    fn forgive(&mut self, attempt: &Attempt, passed_otp: bool) {
        AccountRecord::forgive(self, attempt, passed_otp);
    }

    fn serve(&mut self, lock: &Lock) {
        AccountRecord::serve(self, lock);
    }

    fn is_remote(party: &Source) -> bool {
        party.is_remote()
    }
}

impl Record for SourceRecord {
    type Party = String;

    fn tally(&mut self) -> &mut SourceRecord {
        self
    }

    fn count(&mut self, it: &Counted) -> Option<Lock> {
        self.count_failure(&it.attempt, it.circle, it.guess, it.at)
    }

    fn forgive(&mut self, attempt: &Attempt, passed_otp: bool) {
        SourceRecord::forgive(self, attempt, passed_otp);
    }

    fn serve(&mut self, lock: &Lock) {
        SourceRecord::serve(self, lock);
    }

    fn is_remote(_: &String) -> bool {
        true
    }
}
