//! Whom a lock shuts out.

use crate::{AccountRecord, Attempt, Lock, Records, Rules, Source, Target, Time};

impl AccountRecord {
    pub fn has_logged_in_from(&self, source: &Source, rules: &Rules, now: Time) -> bool {
        self.logins
            .iter()
            .any(|login| login.source == *source && now - login.at < rules.familiar_for)
    }

    pub fn is_familiar(&self, source: &Source, rules: &Rules, now: Time) -> bool {
        rules.spare_familiar
            && (source.is_always_familiar() || self.has_logged_in_from(source, rules, now))
    }

    /// An account lock shuts out the sources that earned it, and all strangers.
    pub fn is_shut_by(&self, lock: &Lock, source: &Source, rules: &Rules, now: Time) -> bool {
        lock.is_manual() || lock.earned_by.contains(source) || !self.is_familiar(source, rules, now)
    }

    /// A source lock spares accounts that have logged in from there. Trust alone is not enough.
    pub(crate) fn is_spared_at_source(&self, attempt: &Attempt, now: Time) -> bool {
        attempt.rules.spare_familiar
            && self.has_logged_in_from(&attempt.source, &attempt.rules, now)
    }
}

impl Records {
    /// The longest lock that refuses this authentication.
    pub fn refusal(&self, attempt: &Attempt, now: Time) -> Option<&Lock> {
        longest(self.locks_against(attempt, now), now)
    }

    /// The lock that refuses a login that did not authenticate through PAM: a key, or cron.
    pub fn key_refusal(&self, attempt: &Attempt, now: Time) -> Option<&Lock> {
        let refuses_keys = |lock: &&Lock| {
            attempt.rules.deny_key_logins || (lock.is_manual() && attempt.source.is_remote())
        };
        longest(self.locks_against(attempt, now).filter(refuses_keys), now)
    }

    fn locks_against(&self, attempt: &Attempt, now: Time) -> impl Iterator<Item = &Lock> {
        let locks = self.account.tally.locks.iter().chain(&self.source.locks);
        locks.filter(move |lock| lock.is_running(now) && self.applies(lock, attempt, now))
    }

    fn applies(&self, lock: &Lock, attempt: &Attempt, now: Time) -> bool {
        let rules = &attempt.rules;
        match lock.target {
            _ if lock.is_manual() => !rules.way_back_in,
            _ if rules.exempt => false,
            Target::Account => self.account.is_shut_by(lock, &attempt.counted_source(), rules, now),
            Target::Source => !self.account.is_spared_at_source(attempt, now),
        }
    }
}

fn longest<'a>(locks: impl Iterator<Item = &'a Lock>, now: Time) -> Option<&'a Lock> {
    locks.max_by_key(|lock| (lock.remaining(now), lock.target == Target::Account))
}
