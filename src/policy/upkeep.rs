//! What the passing of time does to a record. There is no background job: whoever reads it next
//! brings it up to date.

use crate::{AccountRecord, Failure, Lock, SourceRecord, Span, Tally, Time};

impl<Party> Tally<Party> {
    /// After the clock is set back, nothing may wait for the old date to come round. But the clock
    /// may be wrong now, and that must not end an administrator's lock.
    pub fn redate(&mut self, now: Time) {
        self.failures.iter_mut().for_each(|failure| failure.at = failure.at.min(now));
        let automatic = self.locks.iter_mut().filter(|lock| !lock.is_manual());
        automatic.for_each(|lock| lock.since = lock.since.min(now));
    }

    /// Drops the failures that no rule can count any more. A lock keeps those behind it on show.
    pub fn prune(&mut self, now: Time) {
        let is_locked = !self.locks.is_empty();
        self.failures.retain(|failure| {
            let age = now - failure.at;
            if failure.forgiven { age < Span::DAY } else { is_locked || age < self.horizon }
        });
    }

    /// Takes out the locks whose time is up.
    fn end_locks(&mut self, now: Time) -> Vec<Lock> {
        self.locks.extract_if(.., |lock| !lock.is_running(now)).collect()
    }

    /// The failures that earned the lock count only toward higher ones from now on.
    fn mark_served(&mut self, lock: &Lock, earned: impl Fn(&Failure<Party>) -> bool) {
        let is_served = |it: &&mut Failure<Party>| {
            !lock.is_manual() && it.factor == lock.factor && it.at <= lock.since && earned(it)
        };
        for failure in self.failures.iter_mut().filter(is_served) {
            failure.served = failure.served.max(lock.rank);
        }
    }
}

impl SourceRecord {
    pub fn expire(&mut self, now: Time) -> Vec<Lock> {
        self.end_locks(now).into_iter().inspect(|lock| self.serve(lock)).collect()
    }

    pub fn serve(&mut self, lock: &Lock) {
        self.mark_served(lock, |failure| failure.circle >= lock.circle);
    }
}

impl AccountRecord {
    pub fn redate(&mut self, now: Time) {
        self.tally.redate(now);
        self.logins.redate(now);
        self.repeats.iter_mut().for_each(|repeat| repeat.at = repeat.at.min(now));
    }

    /// Digests of wrong passwords go too, a day after their last use.
    pub fn expire(&mut self, now: Time) -> Vec<Lock> {
        self.repeats.retain(|repeat| now - repeat.at < Span::DAY);
        self.tally.end_locks(now).into_iter().inspect(|lock| self.serve(lock)).collect()
    }

    pub fn serve(&mut self, lock: &Lock) {
        self.tally.mark_served(lock, |failure| lock.earned_by.contains(&failure.party));
    }

    pub fn prune(&mut self, familiar_for: Span, now: Time) {
        self.tally.prune(now);
        self.logins.prune(familiar_for, now);
    }

    /// A name that is reused with a new uid starts clean.
    pub fn claim(&mut self, uid: Option<u32>) {
        if self.uid != uid {
            *self = AccountRecord { uid, ..AccountRecord::default() };
        }
    }
}
