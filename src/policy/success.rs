//! What a login that passed forgives, and what it makes familiar.

use crate::counting::count;
use crate::{
    AccountRecord, Attempt, Effect, Factor, Failure, Logins, Records, SourceRecord, Standing, Time,
};

impl Records {
    /// A whole authentication has passed. That forgives this account's failures from this source
    /// and nothing else, and lifts no lock.
    pub fn succeed(
        &mut self,
        attempt: &Attempt,
        standing: Standing,
        passed_otp: bool,
        now: Time,
    ) -> Effect {
        if let Some(lock) = self.refusal(attempt, standing, now) {
            return Effect::Refused(lock.clone());
        }
        self.source.forgive(attempt, passed_otp);
        Effect::Succeeded { forgiven: self.account.forgive(attempt, passed_otp) }
    }
}

impl<Party> Failure<Party> {
    /// Whether the success shows that its user can pass the check that failed here.
    fn is_made_good_by(&self, attempt: &Attempt, passed_otp: bool) -> bool {
        let is_same_check = match &self.unreported_in {
            Some(service) => *service == attempt.service,
            None => self.factor == Factor::Password || passed_otp,
        };
        is_same_check && attempt.reporter.is_none_or(|uid| self.reporter == Some(uid))
    }
}

impl AccountRecord {
    /// Returns how many failures it forgave.
    pub fn forgive(&mut self, attempt: &Attempt, passed_otp: bool) -> u32 {
        let source = attempt.counted_source();
        let own = self.tally.failures.iter_mut().filter(|it| it.party == source && !it.forgiven);
        let made_good = own.filter(|it| it.is_made_good_by(attempt, passed_otp));
        count(made_good.map(|failure| failure.forgiven = true))
    }

    /// The host has let in a login that authenticated, so its source becomes familiar.
    pub fn admit(&mut self, attempt: &Attempt, now: Time) {
        if attempt.rules.vouches && !attempt.source.is_always_familiar() {
            self.logins.renew(&attempt.source, attempt.rules.familiar_for, now);
        }
    }
}

impl SourceRecord {
    pub fn forgive(&mut self, attempt: &Attempt, passed_otp: bool) {
        let name = &attempt.account.name;
        self.failures.retain(|it| !(it.party == *name && it.is_made_good_by(attempt, passed_otp)));
    }
}

impl Logins {
    /// The host has let in a login, by password or by key, so its network becomes neighbours.
    pub fn admit_network(&mut self, attempt: &Attempt, now: Time) {
        if let Some(network) = &attempt.network {
            self.renew(network, attempt.rules.familiar_for, now);
        }
    }
}

impl Attempt {
    pub fn is_from_a_new_address(&self, standing: Standing) -> bool {
        self.source.is_remote() && self.rules.trusted.is_none() && !standing.has_logged_in
    }
}
