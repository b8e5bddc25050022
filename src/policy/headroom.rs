//! How many more failures it takes to be locked out.

use crate::counting::{Pool, count};
use crate::{Attempt, Factor, Records, Standing, Time};

/// Failures left before each record locks, at least one. `None` if no number of them does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Headroom {
    pub account: Option<u32>,
    pub source: Option<u32>,
}

impl Headroom {
    /// Whether one more answer may be checked beside these, even if all of them are wrong.
    pub fn admits(self, on_account: usize, at_source: usize) -> bool {
        let fits = |left: Option<u32>, taken| left.is_none_or(|left| taken < left as usize);
        fits(self.account, on_account) && fits(self.source, at_source)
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

    /// For an answer, which may turn out to fail as either factor.
    pub fn headroom(&self, attempt: &Attempt, standing: Standing, now: Time) -> Headroom {
        let factors = [Factor::Password, Factor::Otp];
        let on_account = |factor: &Factor| {
            [Self::left_on_account, Self::left_before_distributed]
                .map(|left| left(self, attempt, standing, *factor, now))
        };
        let at_source = |factor: &Factor| self.left_at_source(attempt, standing, *factor, now);
        Headroom {
            account: fewest(factors.iter().flat_map(on_account)),
            source: fewest(factors.iter().map(at_source)),
        }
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
