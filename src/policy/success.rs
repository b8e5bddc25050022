//! What a whole authentication that passed forgives.

use crate::counting::count;
use crate::{AccountRecord, Attempt, Effect, Factor, Records, Span, Time};

impl Records {
    /// Forgives this account's failures from this source and nothing else. Lifts no lock.
    pub fn succeed(&mut self, attempt: &Attempt, passed_otp: bool, now: Time) -> Vec<Effect> {
        if let Some(lock) = self.refusal(attempt, now) {
            return vec![Effect::Refused(lock.clone())];
        }
        let is_proven = |factor| factor == Factor::Password || passed_otp;
        let source = attempt.counted_source();

        let failures = self.account.tally.failures.iter_mut();
        let own = failures.filter(|it| it.party == source && is_proven(it.factor) && !it.forgiven);
        let forgiven = count(own.map(|failure| failure.forgiven = true));
        self.source
            .failures
            .retain(|it| !(it.party == attempt.account.name && is_proven(it.factor)));

        let was_known = source.is_always_familiar()
            || self.account.has_logged_in_from(&attempt.source, &attempt.rules, now);
        self.account.refresh_login(attempt, now);

        let mut effects = vec![Effect::Succeeded { forgiven }];
        effects.extend((source.is_remote() && !was_known).then_some(Effect::NewSource));
        effects
    }
}

impl AccountRecord {
    /// Re-dates a known source about once a day, so that a clean login writes nothing.
    fn refresh_login(&mut self, attempt: &Attempt, now: Time) {
        let stale_after = Span(attempt.rules.familiar_for.0 / 30).min(Span::DAY);
        if !self.logins.iter().any(|it| it.source == attempt.source && now - it.at < stale_after) {
            self.befriend(&attempt.source, now);
        }
    }
}
