//! Records as format 1 kept them, and what each becomes. Readers convert the ones that they look
//! up, and the first commit converts them all.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use tierlock_policy::{
    self as policy, Cause, Circle, Factor, Rank, Rule, Source, Span, Target, Time,
};

use super::{ACCOUNTS, Key, Ledger, SOURCES, UNKNOWN_NAMES};
use crate::Result;
use crate::file::{FORMAT, FORMAT_KEY, seal, unseal};

/// A module of that release may still run in a screen locker, and reads this from the broker.
#[derive(Serialize, Deserialize)]
pub struct Lock {
    target: Target,
    rule: Rule,
    factor: Factor,
    since: Time,
    rank: Rank,
    earned_by: Vec<Source>,
}

#[derive(Deserialize)]
struct Failure<Party> {
    at: Time,
    party: Party,
    factor: Factor,
    started: Span,
    served: Rank,
    forgiven: bool,
}

#[derive(Deserialize)]
struct Tally<Party> {
    failures: Vec<Failure<Party>>,
    locks: Vec<Lock>,
    horizon: Span,
}

#[derive(Deserialize)]
struct AccountRecord {
    uid: Option<u32>,
    tally: Tally<Source>,
    logins: Vec<(Source, Time)>,
    /// The source, the digest, the date, and the number of retries.
    repeats: Vec<(Source, u32, Time, u32)>,
}

impl From<policy::Lock> for Lock {
    fn from(lock: policy::Lock) -> Lock {
        let policy::Lock { target, rule, factor, since, rank, earned_by, .. } = lock;
        let rule = if let Rule::StrangerTier(number) = rule { Rule::Tier(number) } else { rule };
        Lock { target, rule, factor, since, rank, earned_by }
    }
}

impl<Party> Tally<Party> {
    fn upgrade(
        self,
        circle_of_party: impl Fn(&Party) -> Circle,
        circle_of_earner: impl Fn(&Source) -> Circle,
    ) -> policy::Tally<Party> {
        let failure = |Failure { at, party, factor, started, served, forgiven }| policy::Failure {
            started,
            served,
            forgiven,
            circle: circle_of_party(&party),
            ..policy::Failure::new(party, factor, at)
        };
        let lock = |Lock { target, rule, factor, since, rank, earned_by }| {
            let circle = earned_by.iter().map(&circle_of_earner).min().unwrap_or_default();
            let cause = Cause::WrongAnswers;
            policy::Lock { target, rule, factor, since, rank, earned_by, circle, cause }
        };
        policy::Tally {
            failures: self.failures.into_iter().map(failure).collect(),
            locks: self.locks.into_iter().map(lock).collect(),
            horizon: self.horizon,
        }
    }
}

impl AccountRecord {
    fn upgrade(self) -> policy::AccountRecord {
        let circle = |source: &Source| match self.logins.iter().any(|(known, _)| known == source) {
            true => Circle::Familiar,
            false => Circle::of(source),
        };
        // Format 1 did not count uses, so each source is taken to be in regular use.
        let visit = |(source, at)| policy::Visit { source, at, uses: 2 };
        let repeat = |(source, digest, at, _)| policy::Repeat { source, digest, at };
        policy::AccountRecord {
            uid: self.uid,
            tally: self.tally.upgrade(circle, circle),
            logins: self.logins.into_iter().map(visit).collect(),
            repeats: self.repeats.into_iter().map(repeat).collect(),
        }
    }
}

/// A sealed value of format 1, as today's format has it.
pub(super) fn upgrade(key: &[u8], sealed: Vec<u8>) -> Result<Vec<u8>> {
    if key.starts_with(ACCOUNTS) || key.starts_with(UNKNOWN_NAMES) {
        seal(key, &unseal::<AccountRecord>(key, &sealed)?.upgrade())
    } else if key.starts_with(SOURCES) {
        let circle = Key::name(key).parse().map_or(Circle::Strangers, |it| Circle::of(&it));
        seal(key, &unseal::<Tally<String>>(key, &sealed)?.upgrade(|_| circle, Circle::of))
    } else {
        Ok(sealed)
    }
}

impl Ledger<'_> {
    /// Edits every record into today's format, and makes neighbours of the logins that it knows.
    pub(crate) fn migrate(&mut self) -> Result<()> {
        let (mut records, mut logins) = (Vec::new(), Vec::new());
        self.scan(&[], &mut |key, sealed| {
            if let Some(scope) = Key::scope(key).filter(|_| key.starts_with(ACCOUNTS)) {
                let record: policy::AccountRecord = unseal(key, &sealed)?;
                logins.extend(
                    record.logins.iter().map(|login| (login.at, login.source.clone(), scope)),
                );
            }
            records.push((key.to_vec(), sealed));
            Ok(ControlFlow::Continue(()))
        })?;
        for (key, sealed) in records {
            self.pending_commit.edits.entry(key).or_insert(Some(sealed));
        }
        logins.sort();
        for (at, source, scope) in logins {
            self.note_past_network(
                source.address().and_then(Source::network_of).as_ref(),
                scope,
                at,
            )?;
        }
        for key in self.keys(SOURCES)? {
            let locks = self.get::<policy::SourceRecord>(&key)?.locks;
            if let Ok(source) = Key::name(&key).parse()
                && locks.iter().any(policy::Lock::is_manual)
            {
                self.note_prefix(&source)?;
            }
        }
        self.put(FORMAT_KEY, Some(&FORMAT))
    }
}
