//! Counts a failure, and starts the locks that it earns.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::counting::{Pool, count};
use crate::{
    AccountRecord, Attempt, Cause, Circle, Effect, Factor, Failure, Lock, Rank, Records, Repeat,
    Rule, Rules, Source, SourceRecord, Span, Standing, Tally, Target, Tier, Time,
};

/// What is known of an authentication that failed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Guess {
    pub factor: Factor,
    /// Identifies the wrong password, where retrying one is to be free.
    pub digest: Option<u32>,
    /// No `authfail` line saw it, so nobody knows which check failed.
    pub is_unreported: bool,
    /// Nothing was asked or given, as with a broken fingerprint reader.
    pub is_unasked: bool,
}

impl Guess {
    /// A wrong password or code that an `authfail` line reported.
    pub fn wrong(factor: Factor) -> Guess {
        Guess { factor, ..Guess::default() }
    }
}

/// A rule whose threshold has been reached.
struct Breach {
    rule: Rule,
    rank: Rank,
    cause: Cause,
    earned_by: Vec<Source>,
}

impl Records {
    pub fn fail(
        &mut self,
        attempt: &Attempt,
        standing: Standing,
        guess: Guess,
        now: Time,
    ) -> Vec<Effect> {
        if let Some(lock) = self.refusal(attempt, standing, now) {
            return vec![Effect::Refused(lock.clone())];
        }
        if attempt.rules.exempt || self.account.is_free_repeat(attempt, guess, now) {
            return vec![Effect::Failed { attempts: None }];
        }
        let mut effects = self.account.count_failure(attempt, standing.circle, guess, now);
        let lock = self.source.count_failure(attempt, standing.circle, guess, now);
        effects.extend(lock.map(Effect::Locked));
        effects
    }

    /// A login died with its answer, given at `answered`, and nobody knows whether that was right.
    ///
    /// Hanging up must not be free, so a stranger's address is charged as a neighbour's would be: by
    /// `source.tiers` alone. Logins that were alive at the last such charge are covered by it.
    pub fn die(
        &mut self,
        attempt: &Attempt,
        standing: Standing,
        answered: Time,
        now: Time,
    ) -> Option<Lock> {
        let covers =
            |it: &Failure<String>| it.unreported_in.is_some() && it.at >= answered.min(now);
        let is_stranger = standing.circle == Circle::Strangers && !standing.has_logged_in;
        if !is_stranger || self.source.failures.iter().any(covers) {
            return None;
        }
        let guess = Guess { is_unreported: true, ..Guess::default() };
        self.source.count_failure(attempt, Circle::Neighbours, guess, now)
    }
}

impl Attempt {
    fn failure<P>(&self, party: P, circle: Circle, guess: Guess, at: Time) -> Failure<P> {
        Failure {
            circle,
            unreported_in: guess.is_unreported.then(|| self.service.clone()),
            is_unasked: guess.is_unasked,
            reporter: self.reporter,
            ..Failure::new(party, guess.factor, at)
        }
    }
}

impl AccountRecord {
    const MOST_REPEATS: usize = 64;

    /// Whether this wrong password has been counted already. It is remembered for as long as it
    /// keeps coming, which takes one write an hour.
    fn is_free_repeat(&mut self, attempt: &Attempt, guess: Guess, now: Time) -> bool {
        let Some(digest) = guess.digest else { return false };
        let is_same = |it: &Repeat| it.source == attempt.source && it.digest == digest;
        let last = self.repeats.iter().find(|it| is_same(it)).map(|it| it.at);
        if last.is_none_or(|at| now - at >= Span::HOUR) {
            self.repeats.retain(|it| !is_same(it));
            self.repeats.insert(0, Repeat { source: attempt.source.clone(), digest, at: now });
            self.repeats.truncate(Self::MOST_REPEATS);
        }
        last.is_some()
    }

    /// The account's half of [`Records::fail`], for a failure that is known to count.
    pub fn count_failure(
        &mut self,
        attempt: &Attempt,
        circle: Circle,
        guess: Guess,
        now: Time,
    ) -> Vec<Effect> {
        let (rules, source, factor) = (&attempt.rules, attempt.counted_source(), guess.factor);
        if rules.in_directory {
            return vec![Effect::Failed { attempts: None }];
        }
        self.prune(rules.familiar_for, now);
        let (first_tier, mut effects) = (rules.first_tier(circle), Vec::new());
        if has_gone_idle(&self.pool(&source, circle, factor, rules), &first_tier, rules, now) {
            effects.push(Effect::CounterReset);
        }
        let failure = attempt.failure(source.clone(), circle, guess, now);
        self.tally.add(failure, rules.account_horizon());

        let pool = self.pool(&source, circle, factor, rules);
        let attempts = pool.count(&first_tier, rules, now);
        effects.push(Effect::Failed { attempts: Some(attempts) });

        let distributed = distributed_breach(&pool, circle, rules, now);
        effects.extend(distributed.is_some().then_some(Effect::DistributedAttack));
        let name = if rules.is_judged_apart(circle) { Rule::StrangerTier } else { Rule::Tier };
        let breach =
            tier_breaches(&pool, rules.account_tiers(circle), name, rules, now, sources_of)
                .chain(distributed)
                .chain(self.ceiling_breach(&source, factor, rules, now))
                .max_by_key(|breach| breach.rank);
        let reach = match source {
            _ if !rules.spare_familiar => Circle::Familiar,
            // Anyone may be behind a service, however familiar its own users have made it.
            Source::Service(_) => Circle::Strangers,
            _ => circle,
        };
        effects.extend(match breach {
            Some(breach) => {
                Some(Effect::Locked(self.tally.start(breach, Target::Account, reach, factor, now)))
            }
            None => (attempts >= first_tier.failures).then_some(Effect::TrustExtended),
        });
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
        let failures = self.toward_ceiling(source, factor, rank, now);
        (count(&failures) >= rank.failures).then(|| Breach {
            rule: Rule::DailyCeiling,
            rank,
            cause: cause_of(&failures),
            earned_by: vec![source.clone()],
        })
    }
}

impl SourceRecord {
    /// The source's half of [`Records::fail`], for a failure that is known to count.
    pub fn count_failure(
        &mut self,
        attempt: &Attempt,
        circle: Circle,
        guess: Guess,
        now: Time,
    ) -> Option<Lock> {
        let (rules, factor) = (&attempt.rules, guess.factor);
        if guess.is_unasked || rules.source_tiers_for(circle).next().is_none() {
            return None;
        }
        self.prune(now);
        let horizon = rules.horizon(&rules.source_tiers).max(rules.horizon(&rules.stranger_tiers));
        self.add(attempt.failure(attempt.account.name.clone(), circle, guess, now), horizon);

        let breach_from = |(innermost, tiers): (Circle, &[Tier])| {
            let pool = Pool::of(self, factor, |failure| failure.circle >= innermost);
            let name = if innermost == Circle::Strangers { Rule::StrangerTier } else { Rule::Tier };
            let breach = tier_breaches(&pool, tiers, name, rules, now, |_| Vec::new())
                .max_by_key(|breach| breach.rank)?;
            // An account that a running lock spares can still fail, but must not renew that lock.
            let is_covered = |lock: &Lock| lock.rank >= breach.rank && lock.circle <= innermost;
            (!self.locks.iter().any(is_covered)).then_some((breach, innermost))
        };
        let breaches = rules.source_tiers_for(circle).filter_map(breach_from);
        let (breach, innermost) = breaches.max_by_key(|(breach, _)| breach.rank)?;
        Some(self.start(breach, Target::Source, innermost, factor, now))
    }
}

impl<Party> Tally<Party> {
    fn start(
        &mut self,
        breach: Breach,
        target: Target,
        circle: Circle,
        factor: Factor,
        now: Time,
    ) -> Lock {
        let Breach { rule, rank, cause, earned_by } = breach;
        if let Some(last) = self.failures.iter_mut().rfind(|failure| failure.at == now) {
            last.started = rank.length;
        }
        let lock = Lock { target, rule, factor, since: now, rank, earned_by, circle, cause };
        self.locks.push(lock.clone());
        lock
    }
}

fn has_gone_idle(pool: &Pool<Source>, tier: &Tier, rules: &Rules, now: Time) -> bool {
    let had_failures = pool.newest().is_some_and(|then| pool.count(tier, rules, then) > 0);
    tier.within.is_none() && had_failures && pool.count(tier, rules, now) == 0
}

fn tier_breaches<Party>(
    pool: &Pool<Party>,
    tiers: &[Tier],
    name: fn(u32) -> Rule,
    rules: &Rules,
    now: Time,
    earners: fn(&[&Failure<Party>]) -> Vec<Source>,
) -> impl Iterator<Item = Breach> {
    (1..).zip(tiers).filter_map(move |(number, tier)| {
        let failures = pool.toward(tier, rules, now);
        (count(&failures) >= rules.threshold(tier)).then(|| Breach {
            rule: name(number),
            rank: tier.rank(),
            cause: cause_of(&failures),
            earned_by: earners(&failures),
        })
    })
}

fn distributed_breach(
    pool: &Pool<Source>,
    circle: Circle,
    rules: &Rules,
    now: Time,
) -> Option<Breach> {
    let rule = rules.distributed_for(circle)?;
    let failures = pool.toward(&rule.tier(), rules, now);
    let earned_by = sources_of(&failures);
    (count(&failures) >= rule.failures && count(&earned_by) >= rule.sources).then(|| Breach {
        rule: Rule::Distributed,
        rank: rule.tier().rank(),
        cause: cause_of(&failures),
        earned_by,
    })
}

fn cause_of<Party>(failures: &[&Failure<Party>]) -> Cause {
    match failures.iter().any(|it| it.is_unasked || it.unreported_in.is_some()) {
        true => Cause::FailedLogins,
        false => Cause::WrongAnswers,
    }
}

fn sources_of(failures: &[&Failure<Source>]) -> Vec<Source> {
    let sources: BTreeSet<&Source> = failures.iter().map(|failure| &failure.party).collect();
    sources.into_iter().cloned().collect()
}
