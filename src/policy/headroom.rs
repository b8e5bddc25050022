//! How many more failures it takes to be locked out.

use crate::counting::{Pool, count};
use crate::{Attempt, Circle, Factor, Records, Source, Standing, Time};

impl Attempt {
    /// Whether its answers must queue. Where the owner comes from, they come before any guesser.
    pub fn takes_a_place(&self, standing: Standing) -> bool {
        let is_owners = self.source.is_remote() || self.source == Source::Console;
        !(self.rules.exempt || (is_owners && standing.circle == Circle::Familiar))
    }
}

impl Records {
    /// The number that people are shown. It leaves out the distributed rule, which other
    /// addresses have to complete.
    pub fn remaining(
        &self,
        attempt: &Attempt,
        standing: Standing,
        factor: Factor,
        now: Time,
    ) -> Option<u32> {
        fewest([
            self.left_on_account(attempt, standing, factor, now),
            self.left_at_source(attempt, standing, factor, now),
        ])
    }

    /// Whether this many earlier answers, on the account and from the source, would earn no lock
    /// even if all were wrong. Each may turn out to fail as either factor.
    pub fn has_room_behind(
        &self,
        attempt: &Attempt,
        standing: Standing,
        (on_account, at_source): (usize, usize),
        now: Time,
    ) -> bool {
        let fits = |left: Option<u32>, ahead| left.is_none_or(|left| ahead < left.max(1) as usize);
        [Factor::Password, Factor::Otp].into_iter().all(|factor| {
            fits(self.left_on_account(attempt, standing, factor, now), on_account)
                && fits(self.left_before_distributed(attempt, standing, factor, now), on_account)
                && fits(self.left_at_source(attempt, standing, factor, now), at_source)
        })
    }

    fn left_on_account(
        &self,
        attempt: &Attempt,
        standing: Standing,
        factor: Factor,
        now: Time,
    ) -> Option<u32> {
        let (rules, source) = (&attempt.rules, attempt.counted_source());
        let pool = self.account.pool(&source, standing.circle, factor, rules);
        let ceiling = rules.ceiling().map(|ceiling| {
            let failures = self.account.toward_ceiling(&source, factor, ceiling, now);
            ceiling.failures.saturating_sub(count(failures))
        });
        fewest([pool.left_before(rules.account_tiers(standing.circle), rules, now), ceiling])
            .filter(|_| !rules.exempt && !rules.in_directory)
    }

    fn left_before_distributed(
        &self,
        attempt: &Attempt,
        standing: Standing,
        factor: Factor,
        now: Time,
    ) -> Option<u32> {
        let rules = &attempt.rules;
        let rule = rules.distributed_for(standing.circle)?;
        let pool = self.account.pool(&attempt.counted_source(), standing.circle, factor, rules);
        Some(rule.failures.saturating_sub(pool.count(&rule.tier(), rules, now)))
            .filter(|_| !rules.exempt && !rules.in_directory)
    }

    fn left_at_source(
        &self,
        attempt: &Attempt,
        standing: Standing,
        factor: Factor,
        now: Time,
    ) -> Option<u32> {
        let rules = &attempt.rules;
        let left = rules.source_tiers_for(standing.circle).map(|(innermost, tiers)| {
            Pool::of(&self.source, factor, |failure| failure.circle >= innermost)
                .left_before(tiers, rules, now)
        });
        fewest(left).filter(|_| !rules.exempt && !attempt.is_spared_at_source(standing))
    }
}

fn fewest(numbers: impl IntoIterator<Item = Option<u32>>) -> Option<u32> {
    numbers.into_iter().flatten().min().map(|left| left.max(1))
}
