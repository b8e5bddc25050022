//! Runs one account's or source's facts through the same rules as a login.

use tierlock_engine::Event;
use tierlock_engine::policy::{Attempt, Effect, Guess, Lock, Logins, Origin, Records, Tally, Time};
use tierlock_support::broker::{Shared, SharedRecord};

use super::Rules;
use crate::relay::fleet::fact::{Fact, Name, What};

/// `facts` are in order. `host` is this one, which announces the locks that its failures complete.
pub fn record_of(name: &Name, facts: &[&Fact], host: &str, now: Time, rules: Rules) -> Shared {
    let (mut records, mut reset, mut lifted, mut unannounced) =
        (Records::default(), None, Vec::new(), Vec::new());
    let attempt = |user: Option<&str>, origin: &Origin| narrowed(rules(user, origin), name);
    for fact in facts {
        let at = fact.key.at;
        records.account.expire(at);
        records.source.expire(at);
        match &fact.what {
            What::Failure { user, origin, factor, .. } => {
                let attempt = attempt(user.as_deref(), origin);
                let standing = attempt.standing(&records.account.logins, &Logins::default(), at);
                let effects = records.fail(&attempt, standing, Guess::wrong(*factor), at);
                if let Some(Effect::Locked(lock)) = effects.last().filter(|_| fact.key.host == host)
                {
                    unannounced.extend(fact.as_failure().map(|failure| (failure, lock.rank)));
                }
            }
            What::Success { user, source, origin, passed_otp } => {
                // It did pass, even if a lock that its host had not heard of would have refused it.
                let attempt = attempt(Some(user), origin);
                records.account.forgive(&attempt, *passed_otp);
                records.source.forgive(&attempt, *passed_otp);
                records.account.befriend(source, at);
            }
            What::Lock(_, lock) => {
                unannounced.retain(|(failure, rank): &(Event, _)| {
                    failure.time != lock.since || *rank > lock.rank
                });
                match name {
                    Name::Account(_) => adopt(&mut records.account.tally, lock),
                    Name::Source(_) => adopt(&mut records.source, lock),
                }
            }
            What::Reset(_) => {
                records.account.reset();
                records.source.reset();
                reset = Some(at);
            }
            What::Lift(_, since) => {
                records.account.lift(|lock| lock.since == *since);
                lifted.push(*since);
            }
        }
        if matches!(name, Name::Source(_)) {
            records.account = Default::default();
        }
    }
    records.account.expire(now);
    records.source.expire(now);
    records.source.prune(now);
    let record = match name {
        Name::Account(user) => SharedRecord::Account(user.clone(), records.account),
        Name::Source(source) => SharedRecord::Source(source.clone(), records.source),
    };
    Shared {
        record,
        reset,
        lifted,
        earned_here: unannounced.into_iter().map(|(failure, _)| failure).collect(),
    }
}

/// Keeps only the rules that bear on `name`'s record.
fn narrowed(mut attempt: Attempt, name: &Name) -> Attempt {
    let rules = &mut attempt.rules;
    match name {
        Name::Account(_) => (rules.source_tiers, rules.stranger_tiers) = Default::default(),
        Name::Source(_) => {
            (rules.tiers, rules.distributed, rules.daily_ceiling) = (Vec::new(), None, 0)
        }
    }
    attempt
}

/// A host's own word on a lock stands in for the one that the replay found at the same moment.
fn adopt<Party>(tally: &mut Tally<Party>, lock: &Lock) {
    tally.locks.retain(|found| found.since != lock.since || found.rank > lock.rank);
    tally.impose(lock.clone());
}
