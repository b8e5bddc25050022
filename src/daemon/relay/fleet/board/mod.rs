//! The facts that are still of use, by account and source.
//!
//! A record is worked out anew from its whole set of facts, in their one order. So it does not
//! matter when they came, or how often.

mod replay;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tierlock_engine::policy::{Attempt, Logins, Origin, Span, Time};
use tierlock_support::broker::Shared;

use super::fact::{Fact, Key, Name, What};

/// Failures count across hosts for a day. The hour more is for clocks and for late news.
pub const FAILURE_LIFE: Span = Span(25 * Span::HOUR.0);
/// Long enough that a host which was away cannot bring back a lock that has been reset.
const RESET_LIFE: Span = Span(90 * Span::DAY.0);
/// Past this, sources that the board does not know yet are left to each host.
const MOST_NAMES: usize = 100_000;
const MOST_PER_NAME: usize = 4000;
const FACTS_PER_BATCH: usize = 4000;

pub type Rules<'a> = &'a dyn Fn(Option<&str>, &Origin) -> Attempt;

pub struct Board {
    familiar_for: Span,
    by_name: BTreeMap<Name, BTreeMap<Key, Arc<Fact>>>,
    /// The newest reset of everything.
    reset: Option<Fact>,
    changed: BTreeSet<Name>,
}

impl Board {
    pub fn new(familiar_for: Span) -> Board {
        Board { familiar_for, by_name: BTreeMap::new(), reset: None, changed: BTreeSet::new() }
    }

    /// Returns whether the fact is new, and still of use.
    pub fn add(&mut self, fact: &Fact, now: Time) -> bool {
        if !is_of_use(fact, self.familiar_for, now) {
            return false;
        }
        if fact.what == What::Reset(None) {
            let is_newest = self.reset.as_ref().is_none_or(|known| known.key < fact.key);
            if is_newest {
                self.reset = Some(fact.clone());
                self.changed.extend(self.by_name.keys().cloned());
            }
            return is_newest;
        }
        let (fact, mut is_new) = (Arc::new(fact.clone()), false);
        for name in fact.names() {
            let is_plain = matches!(fact.what, What::Failure { .. } | What::Success { .. });
            if is_plain
                && matches!(name, Name::Source(_))
                && self.by_name.len() >= MOST_NAMES
                && !self.by_name.contains_key(&name)
            {
                continue;
            }
            let facts = self.by_name.entry(name.clone()).or_default();
            if facts.insert(fact.key.clone(), fact.clone()).is_none() {
                is_new = true;
                self.changed.insert(name);
            }
            if facts.len() > MOST_PER_NAME {
                let oldest = facts
                    .iter()
                    .find(|(_, it)| matches!(it.what, What::Failure { .. } | What::Success { .. }));
                oldest.map(|(key, _)| key.clone()).map(|key| facts.remove(&key));
            }
        }
        is_new
    }

    /// A login that has nothing to forgive, from a source that has been reported within the day.
    pub fn is_redundant(&self, fact: &Fact) -> bool {
        let What::Success { user, source, passed_otp, .. } = &fact.what else { return false };
        let earlier = self
            .by_name
            .get(&Name::Account(user.clone()))
            .into_iter()
            .flat_map(|it| it.range(..&fact.key).rev());
        let recent = earlier.take_while(|(key, _)| fact.key.at - key.at < Span::DAY);
        let last_word = recent.filter_map(|(_, other)| match &other.what {
            What::Success { source: from, passed_otp: had_otp, .. }
                if from == source && had_otp >= passed_otp =>
            {
                Some(true)
            }
            What::Failure { .. } => Some(false),
            _ => None,
        });
        last_word.into_iter().next().unwrap_or(false)
    }

    /// Drops what has aged out, and of the logins older than a day, all but the newest per source.
    pub fn compact(&mut self, now: Time) {
        for (name, facts) in &mut self.by_name {
            let mut sources = BTreeSet::new();
            let is_kept = |fact: &&Arc<Fact>| match &fact.what {
                What::Success { source, .. } => {
                    let is_newest = sources.insert(source.clone()) && sources.len() <= Logins::MOST;
                    now - fact.key.at < FAILURE_LIFE
                        || (is_newest && matches!(name, Name::Account(_)))
                }
                _ => true,
            };
            let kept = facts
                .values()
                .rev()
                .filter(|it| is_of_use(it, self.familiar_for, now))
                .filter(is_kept);
            let kept: BTreeMap<_, _> = kept.map(|fact| (fact.key.clone(), fact.clone())).collect();
            *facts = kept;
        }
        self.by_name.retain(|name, facts| !facts.is_empty() || self.changed.contains(name));
    }

    /// Each of a host's facts once.
    pub fn facts_of<'a>(&'a self, host: &'a str) -> impl Iterator<Item = &'a Fact> {
        let all = self
            .by_name
            .values()
            .flat_map(|facts| facts.values().map(|fact| &**fact))
            .chain(&self.reset);
        all.filter(move |fact| fact.key.host == host)
            .map(|fact| (&fact.key, fact))
            .collect::<BTreeMap<_, _>>()
            .into_values()
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// The next batch of records to install. [`Board::settle`] says that they have been.
    pub fn changes(&self, host: &str, now: Time, rules: Rules) -> (Vec<Name>, Vec<Shared>) {
        let (mut names, mut shared, mut weight) = (Vec::new(), Vec::new(), 0);
        for name in &self.changed {
            if weight >= FACTS_PER_BATCH {
                break;
            }
            let facts = self
                .by_name
                .get(name)
                .into_iter()
                .flat_map(|facts| facts.values().map(|fact| &**fact));
            let mut facts: Vec<&Fact> = facts
                .chain(&self.reset)
                .filter(|it| is_of_use(it, self.familiar_for, now))
                .collect();
            facts.sort_by_key(|fact| &fact.key);
            weight += facts.len() + 4;
            shared.push(replay::record_of(name, &facts, host, now, rules));
            names.push(name.clone());
        }
        (names, shared)
    }

    pub fn settle(&mut self, names: &[Name]) {
        names.iter().for_each(|name| _ = self.changed.remove(name));
    }
}

fn is_of_use(fact: &Fact, familiar_for: Span, now: Time) -> bool {
    let life = match &fact.what {
        What::Failure { .. } => FAILURE_LIFE,
        What::Success { .. } => familiar_for.max(FAILURE_LIFE),
        What::Lock(_, lock) => lock.rank.length + FAILURE_LIFE,
        What::Reset(_) | What::Lift(..) => RESET_LIFE,
    };
    now - fact.key.at < life
}
