//! Counts a failure, and starts the locks that it earns.

use std::collections::BinaryHeap;

use crate::counting::{Pool, count};
use crate::{
    AccountRecord, Attempt, Effect, Factor, Failure, Lock, Rank, Records, Repeat, Rule, Rules,
    Source, SourceRecord, Tally, Target, Tier, Time,
};

/// A rule whose threshold has been reached.
struct Breach {
    rule: Rule,
    rank: Rank,
    earned_by: Vec<Source>,
}

impl Records {
    /// `digest` identifies the wrong password, where retrying one is to be free.
    pub fn fail(
        &mut self,
        attempt: &Attempt,
        factor: Factor,
        digest: Option<u32>,
        now: Time,
    ) -> Vec<Effect> {
        if let Some(lock) = self.refusal(attempt, now) {
            return vec![Effect::Refused(lock.clone())];
        }
        if attempt.rules.exempt {
            return vec![Effect::Failed { attempts: None }];
        }
        self.account.prune(attempt.rules.familiar_for, now);
        self.source.prune(now);
        if digest.is_some_and(|digest| self.account.is_free_repeat(&attempt.source, digest, now)) {
            return vec![Effect::Failed { attempts: None }];
        }
        let mut effects = self.account.count_failure(attempt, factor, now);
        effects.extend(self.source.count_failure(attempt, factor, now).map(Effect::Locked));
        effects
    }
}

impl Repeat {
    /// After this many free retries the password counts once more.
    pub const FREE_USES: u32 = 100;
    const MOST_KEPT: usize = 16;
}

impl AccountRecord {
    fn is_free_repeat(&mut self, source: &Source, digest: u32, now: Time) -> bool {
        self.repeats.retain(|repeat| repeat.uses < Repeat::FREE_USES);
        let known = self.repeats.iter_mut().find(|it| it.source == *source && it.digest == digest);
        if let Some(repeat) = known {
            repeat.uses += 1;
            return true;
        }
        self.repeats.insert(0, Repeat { source: source.clone(), digest, at: now, uses: 0 });
        self.repeats.truncate(Repeat::MOST_KEPT);
        false
    }

    fn count_failure(&mut self, attempt: &Attempt, factor: Factor, now: Time) -> Vec<Effect> {
        let (rules, source) = (&attempt.rules, attempt.counted_source());
        let mut effects = Vec::new();
        if has_gone_idle(&self.pool(&source, factor, rules, now), rules, now) {
            effects.push(Effect::CounterReset);
        }
        self.tally.add(source.clone(), factor, now, rules.account_horizon());

        let pool = self.pool(&source, factor, rules, now);
        let attempts = pool.count(&rules.first_tier(), rules, now);
        effects.push(Effect::Failed { attempts: Some(attempts) });

        let distributed = distributed_breach(&pool, rules, now);
        effects.extend(distributed.is_some().then_some(Effect::DistributedAttack));
        let breaches = tier_breaches(&pool, &rules.tiers, rules, now, sources_of)
            .chain(distributed)
            .chain(self.ceiling_breach(&source, factor, rules, now));
        match breaches.max_by_key(|breach| breach.rank) {
            Some(breach) => {
                effects.push(Effect::Locked(self.tally.start(
                    breach,
                    Target::Account,
                    factor,
                    now,
                )));
            }
            None if attempts >= rules.first_tier().failures => effects.push(Effect::TrustExtended),
            None => {}
        }
        effects
    }

    fn ceiling_breach(
        &self,
        source: &Source,
        factor: Factor,
        rules: &Rules,
        now: Time,
    ) -> Option<Breach> {
        let rank = rules.ceiling()?;
        (self.toward_ceiling(source, factor, rank, now) >= rank.failures).then(|| Breach {
            rule: Rule::DailyCeiling,
            rank,
            earned_by: vec![source.clone()],
        })
    }
}

impl SourceRecord {
    fn count_failure(&mut self, attempt: &Attempt, factor: Factor, now: Time) -> Option<Lock> {
        let rules = &attempt.rules;
        if rules.source_tiers.is_empty() {
            return None;
        }
        self.add(attempt.account.name.clone(), factor, now, rules.horizon(&rules.source_tiers));
        let pool = Pool::of(self, factor, |_| true);
        let breach = tier_breaches(&pool, &rules.source_tiers, rules, now, |_| Vec::new())
            .max_by_key(|breach| breach.rank)?;
        // An account that the running lock spares can still fail, but must not renew that lock.
        let is_higher = self.locks.iter().all(|lock| lock.rank < breach.rank);
        is_higher.then(|| self.start(breach, Target::Source, factor, now))
    }
}

impl<Party> Tally<Party> {
    fn start(&mut self, breach: Breach, target: Target, factor: Factor, now: Time) -> Lock {
        let Breach { rule, rank, earned_by } = breach;
        if let Some(last) = self.failures.iter_mut().rfind(|failure| failure.at == now) {
            last.started = rank.length;
        }
        let lock = Lock { target, rule, factor, since: now, rank, earned_by };
        self.locks.push(lock.clone());
        lock
    }
}

fn has_gone_idle(pool: &Pool<Source>, rules: &Rules, now: Time) -> bool {
    let tier = rules.first_tier();
    let had_failures = pool.newest().is_some_and(|then| pool.count(&tier, rules, then) > 0);
    tier.within.is_none() && had_failures && pool.count(&tier, rules, now) == 0
}

fn tier_breaches<Party>(
    pool: &Pool<Party>,
    tiers: &[Tier],
    rules: &Rules,
    now: Time,
    earners: fn(&[&Failure<Party>]) -> Vec<Source>,
) -> impl Iterator<Item = Breach> {
    (1..).zip(tiers).filter_map(move |(number, tier)| {
        let failures = pool.toward(tier, rules, now);
        (count(&failures) >= rules.threshold(tier)).then(|| Breach {
            rule: Rule::Tier(number),
            rank: tier.rank(),
            earned_by: earners(&failures),
        })
    })
}

/// A familiar source's pool holds one source, so only strangers can breach this rule.
fn distributed_breach(pool: &Pool<Source>, rules: &Rules, now: Time) -> Option<Breach> {
    let rule = rules.distributed?;
    let tier = Tier { failures: rule.failures, within: Some(rule.within), lock: rule.lock };
    let failures = pool.toward(&tier, rules, now);
    let earned_by = sources_of(&failures);
    (count(&failures) >= rule.failures && count(&earned_by) >= rule.sources).then_some(Breach {
        rule: Rule::Distributed,
        rank: tier.rank(),
        earned_by,
    })
}

fn sources_of(failures: &[&Failure<Source>]) -> Vec<Source> {
    let sources: BinaryHeap<Source> =
        failures.iter().map(|failure| failure.party.clone()).collect();
    let mut sources = sources.into_sorted_vec();
    sources.dedup();
    sources
}
