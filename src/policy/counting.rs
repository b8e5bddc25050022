//! Which failures count toward which rule.

use std::collections::BTreeSet;

use crate::{
    AccountRecord, Attempt, Factor, Failure, Rank, Records, Rules, Source, Span, Tally, Tier, Time,
};

/// Unforgiven failures of one factor that are judged together, newest first.
pub(crate) struct Pool<'a, Party>(Vec<&'a Failure<Party>>);

impl<'a, Party> Pool<'a, Party> {
    pub fn of(tally: &'a Tally<Party>, factor: Factor, admits: impl Fn(&Party) -> bool) -> Self {
        let failures = tally.failures.iter().rev();
        Pool(
            failures
                .filter(|it| it.factor == factor && !it.forgiven && admits(&it.party))
                .collect(),
        )
    }

    pub fn newest(&self) -> Option<Time> {
        self.0.first().map(|failure| failure.at)
    }

    pub fn toward(&self, tier: &Tier, rules: &Rules, now: Time) -> Vec<&'a Failure<Party>> {
        let mut next = now;
        let is_recent = |failure: &&Failure<Party>| match tier.within {
            Some(window) => now - failure.at < window,
            None => {
                let idle =
                    std::mem::replace(&mut next, failure.at) - (failure.at + failure.started);
                idle < rules.reset_after
            }
        };
        self.0.iter().copied().take_while(is_recent).filter(|it| it.served < tier.rank()).collect()
    }

    pub fn count(&self, tier: &Tier, rules: &Rules, now: Time) -> u32 {
        count(self.toward(tier, rules, now))
    }

    /// Failures left before the nearest of `tiers` locks.
    fn headroom(&self, tiers: &[Tier], rules: &Rules, now: Time) -> Option<u32> {
        let left = |tier| rules.threshold(tier).saturating_sub(self.count(tier, rules, now));
        tiers.iter().map(left).min()
    }
}

pub(crate) fn count(items: impl IntoIterator) -> u32 {
    items.into_iter().count().try_into().unwrap_or(u32::MAX)
}

impl Rules {
    pub(crate) fn threshold(&self, tier: &Tier) -> u32 {
        tier.failures.saturating_mul(self.multiplier)
    }

    /// The tier whose count people are shown. With no tiers, it is a plain count of the day.
    pub(crate) fn first_tier(&self) -> Tier {
        let day = Tier { failures: u32::MAX, within: Some(Span::DAY), lock: Span::FOREVER };
        self.tiers.first().copied().unwrap_or(day)
    }

    pub(crate) fn ceiling(&self) -> Option<Rank> {
        (self.daily_ceiling > 0).then_some(Rank { length: Span::DAY, failures: self.daily_ceiling })
    }

    /// How long a failure can go on counting toward one of `tiers`.
    pub(crate) fn horizon(&self, tiers: &[Tier]) -> Span {
        let locked = tiers.iter().map(|tier| tier.lock).filter(|lock| *lock != Span::FOREVER).max();
        let longest_gap = self.reset_after + locked.unwrap_or_default();
        let reach = |tier: &Tier| tier.within.unwrap_or(longest_gap * self.threshold(tier).into());
        tiers.iter().map(reach).max().unwrap_or_default()
    }

    /// How long an account must keep a failure: for its tiers, the ceiling and a distributed attack.
    pub fn account_horizon(&self) -> Span {
        let distributed = self.distributed.map_or(Span::ZERO, |rule| rule.within);
        self.horizon(&self.tiers).max(distributed).max(Span::DAY)
    }
}

/// One line of an account's status.
#[derive(Clone, Debug, PartialEq)]
pub struct Counter {
    pub source: Source,
    pub factor: Factor,
    /// Toward the first tier.
    pub failures: u32,
    /// In the last 24 hours, and not forgiven.
    pub today: u32,
    pub last: Time,
    pub familiar: bool,
}

impl AccountRecord {
    /// A familiar source is judged alone and strangers together, so a new address buys no guesses.
    pub(crate) fn pool(
        &self,
        source: &Source,
        factor: Factor,
        rules: &Rules,
        now: Time,
    ) -> Pool<'_, Source> {
        if self.is_familiar(source, rules, now) {
            Pool::of(&self.tally, factor, |party| party == source)
        } else {
            Pool::of(&self.tally, factor, |party| !self.is_familiar(party, rules, now))
        }
    }

    /// Forgiven failures count too: logging in between guesses must not make them free.
    pub(crate) fn toward_ceiling(
        &self,
        source: &Source,
        factor: Factor,
        ceiling: Rank,
        now: Time,
    ) -> u32 {
        count(self.tally.failures.iter().filter(|it| {
            it.party == *source
                && it.factor == factor
                && now - it.at < Span::DAY
                && it.served < ceiling
        }))
    }

    /// Whether the failure still counts toward the first tier.
    pub fn is_counting(&self, failure: &Failure<Source>, rules: &Rules, now: Time) -> bool {
        let pool = self.pool(&failure.party, failure.factor, rules, now);
        pool.toward(&rules.first_tier(), rules, now).contains(&failure)
    }

    pub fn counters(&self, rules: &Rules, now: Time) -> Vec<Counter> {
        let kinds: BTreeSet<_> =
            self.tally.failures.iter().map(|it| (&it.party, it.factor)).collect();
        let counter = |(source, factor): (&Source, Factor)| {
            let own = Pool::of(&self.tally, factor, |party| party == source);
            let pool =
                self.pool(source, factor, rules, now).toward(&rules.first_tier(), rules, now);
            Some(Counter {
                source: source.clone(),
                factor,
                failures: count(pool.iter().filter(|failure| failure.party == *source)),
                today: count(own.0.iter().filter(|failure| now - failure.at < Span::DAY)),
                last: own.newest()?,
                familiar: self.is_familiar(source, rules, now),
            })
        };
        kinds.into_iter().filter_map(counter).filter(|it| it.failures > 0 || it.today > 0).collect()
    }
}

impl Records {
    /// How many more failures it takes to be locked out, if any number does.
    pub fn remaining(&self, attempt: &Attempt, factor: Factor, now: Time) -> Option<u32> {
        let (rules, source) = (&attempt.rules, attempt.counted_source());
        if rules.exempt {
            return None;
        }
        let tiers =
            self.account.pool(&source, factor, rules, now).headroom(&rules.tiers, rules, now);
        let ceiling = rules.ceiling().map(|ceiling| {
            ceiling
                .failures
                .saturating_sub(self.account.toward_ceiling(&source, factor, ceiling, now))
        });
        let at_source = Pool::of(&self.source, factor, |_| true)
            .headroom(&rules.source_tiers, rules, now)
            .filter(|_| !self.account.is_spared_at_source(attempt, now));
        [tiers, ceiling, at_source].into_iter().flatten().min().map(|left| left.max(1))
    }
}
