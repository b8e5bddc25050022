//! Which failures count toward which rule.

use std::collections::BTreeSet;

use crate::{
    AccountRecord, Circle, Distributed, Factor, Failure, Rank, Rules, Source, Span, Tally, Tier,
    Time,
};

/// Unforgiven failures of one factor that are judged together, newest first.
pub(crate) struct Pool<'a, Party>(Vec<&'a Failure<Party>>);

impl<'a, Party> Pool<'a, Party> {
    pub fn of(
        tally: &'a Tally<Party>,
        factor: Factor,
        admits: impl Fn(&Failure<Party>) -> bool,
    ) -> Self {
        let failures = tally.failures.iter().rev();
        Pool(failures.filter(|it| it.factor == factor && !it.forgiven && admits(it)).collect())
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
        let is_first = [Circle::Familiar, Circle::Strangers].map(|it| rules.first_tier(it));
        let is_first = is_first.contains(tier);
        let counts = |it: &&Failure<Party>| it.served < tier.rank() && (is_first || !it.is_unasked);
        self.0.iter().copied().take_while(is_recent).filter(counts).collect()
    }

    pub fn count(&self, tier: &Tier, rules: &Rules, now: Time) -> u32 {
        count(self.toward(tier, rules, now))
    }

    /// Failures left before the nearest of `tiers` locks.
    pub fn left_before(&self, tiers: &[Tier], rules: &Rules, now: Time) -> Option<u32> {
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

    /// Whether `account.stranger_tiers` judge this circle, in the place of every other tier.
    pub(crate) fn is_judged_apart(&self, circle: Circle) -> bool {
        circle == Circle::Strangers && !self.account_stranger_tiers.is_empty()
    }

    pub(crate) fn account_tiers(&self, circle: Circle) -> &[Tier] {
        if self.is_judged_apart(circle) { &self.account_stranger_tiers } else { &self.tiers }
    }

    /// The tier whose count people are shown. With no tiers, it is a plain count of the day.
    pub(crate) fn first_tier(&self, circle: Circle) -> Tier {
        let day = Tier { failures: u32::MAX, within: Some(Span::DAY), lock: Span::FOREVER };
        self.account_tiers(circle).first().copied().unwrap_or(day)
    }

    pub(crate) fn ceiling(&self) -> Option<Rank> {
        (self.daily_ceiling > 0).then_some(Rank { length: Span::DAY, failures: self.daily_ceiling })
    }

    /// Only remote circles can be many addresses under one attacker's control.
    pub(crate) fn distributed_for(&self, circle: Circle) -> Option<Distributed> {
        self.distributed.filter(|_| circle >= Circle::Neighbours && !self.is_judged_apart(circle))
    }

    /// The lists of source tiers that judge this circle, each with the innermost that it counts.
    pub(crate) fn source_tiers_for(
        &self,
        circle: Circle,
    ) -> impl Iterator<Item = (Circle, &[Tier])> {
        [
            (Circle::Familiar, self.source_tiers.as_slice()),
            (Circle::Strangers, &self.stranger_tiers),
        ]
        .into_iter()
        .filter(move |(innermost, tiers)| circle >= *innermost && !tiers.is_empty())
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
        let strangers = self.horizon(&self.account_stranger_tiers);
        self.horizon(&self.tiers).max(strangers).max(distributed).max(Span::DAY)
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
    /// Where its failures count.
    pub circle: Circle,
}

impl AccountRecord {
    /// A familiar source is judged alone, and each other circle on its sum, so a new address buys
    /// no guesses. Neither does a new circle: a source takes its own failures along.
    pub(crate) fn pool(
        &self,
        source: &Source,
        circle: Circle,
        factor: Factor,
        rules: &Rules,
    ) -> Pool<'_, Source> {
        let is_of_circle = |other: Circle| other == circle || !rules.spare_familiar;
        Pool::of(&self.tally, factor, |failure| {
            failure.party == *source || (circle != Circle::Familiar && is_of_circle(failure.circle))
        })
    }

    /// Forgiven failures count too: logging in between guesses must not make them free.
    pub(crate) fn toward_ceiling(
        &self,
        source: &Source,
        factor: Factor,
        ceiling: Rank,
        now: Time,
    ) -> Vec<&Failure<Source>> {
        let own =
            self.tally.failures.iter().filter(|it| it.party == *source && it.factor == factor);
        own.filter(|it| now - it.at < Span::DAY && it.served < ceiling && !it.is_unasked).collect()
    }

    /// The circle in which a past failure counts today.
    fn circle_of(&self, failure: &Failure<Source>, rules: &Rules, now: Time) -> Circle {
        match failure.circle {
            _ if !rules.spare_familiar => Circle::Strangers,
            _ if self.logins.holds(&failure.party, rules.familiar_for, now) => Circle::Familiar,
            circle => circle,
        }
    }

    /// The failures that count toward the first tier together with this one.
    fn row_of(&self, failure: &Failure<Source>, rules: &Rules, now: Time) -> Vec<&Failure<Source>> {
        let circle = self.circle_of(failure, rules, now);
        self.pool(&failure.party, circle, failure.factor, rules).toward(
            &rules.first_tier(circle),
            rules,
            now,
        )
    }

    pub fn counters(&self, rules: &Rules, now: Time) -> Vec<Counter> {
        let kinds: BTreeSet<_> =
            self.tally.failures.iter().map(|it| (&it.party, it.factor)).collect();
        let counter = |(source, factor): (&Source, Factor)| {
            let own = Pool::of(&self.tally, factor, |failure| failure.party == *source);
            let newest = own.0.first()?;
            let row = self.row_of(newest, rules, now);
            Some(Counter {
                source: source.clone(),
                factor,
                failures: count(row.iter().filter(|failure| failure.party == *source)),
                today: count(own.0.iter().filter(|failure| now - failure.at < Span::DAY)),
                last: newest.at,
                circle: self.circle_of(newest, rules, now),
            })
        };
        kinds.into_iter().filter_map(counter).filter(|it| it.failures > 0 || it.today > 0).collect()
    }
}
