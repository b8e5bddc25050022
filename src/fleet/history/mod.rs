//! The facts that are still of use, by account and source.
//!
//! It does not matter when they came, or how often: a reset deletes what it supersedes, keeps that
//! from coming back, and outlives it.

mod clearings;
mod outgoing;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tierlock_admin::fleet::{Name, News};
use tierlock_policy::{Logins, Span, Time};

use crate::fact::{Fact, Key, What};
use outgoing::Outgoing;

pub use clearings::Clearings;

/// Failures are passed on for a day. The hour more is for clocks and for late news.
pub const FAILURE_LIFE: Span = Span(25 * Span::HOUR.0);
/// How often a host compares the whole stream with its own facts.
pub const RESYNC_EVERY: Span = Span(6 * Span::HOUR.0);
/// Of a reset, and so of a lock too. The hosts that have a longer lock keep it in their stores.
const LONGEST_LIFE: Span = Span(90 * Span::DAY.0);
/// Past this, sources that the history does not know yet are left to each host.
const MOST_NAMES: usize = 100_000;
const MOST_PER_NAME: usize = 4000;
const FACTS_PER_BATCH: usize = 4000;

pub struct History {
    host: String,
    familiar_for: Span,
    started: Time,
    /// Resets of everything have no name.
    by_name: BTreeMap<Option<Name>, BTreeMap<Key, Arc<Fact>>>,
    pub clearings: Clearings,
    outgoing: Outgoing,
    /// What the broker has yet to be told of, each with its first fresh failure on this host.
    changed: BTreeMap<Option<Name>, Option<Time>>,
    /// Facts from a host whose clock is ahead, which wait for their time.
    early: BTreeMap<Key, Fact>,
}

impl History {
    pub fn new(host: &str, familiar_for: Span, clearings: Clearings, now: Time) -> History {
        let (by_name, outgoing, changed, early) = Default::default();
        History {
            host: host.into(),
            familiar_for,
            started: now,
            by_name,
            clearings,
            outgoing,
            changed,
            early,
        }
    }

    /// Returns whether the fact is new, and still of use.
    pub fn add(&mut self, fact: &Fact, now: Time) -> bool {
        if fact.key.at > now {
            return self.early.insert(fact.key.clone(), fact.clone()).is_none();
        }
        if !self.is_of_use(fact, now) || self.key_of(fact).is_some() {
            return false;
        }
        let (fact, mut is_new) = (Arc::new(fact.clone()), false);
        for name in fact.names() {
            is_new |= self.file(name, &fact);
        }
        self.release_logins_after(&fact, now);
        is_new
    }

    fn file(&mut self, name: Option<Name>, fact: &Arc<Fact>) -> bool {
        let is_attempt =
            |fact: &Fact| matches!(fact.what, What::Failure { .. } | What::Success { .. });
        let has_no_room = self.by_name.len() >= MOST_NAMES
            && matches!(name, Some(Name::Source(_)))
            && !self.by_name.contains_key(&name);
        let is_superseded =
            self.clearings.of(name.as_ref()).iter().any(|it| fact.is_superseded_by(*it));
        if is_superseded || (has_no_room && is_attempt(fact)) {
            return false;
        }
        if let Some(clearing) = fact.as_clearing() {
            self.clearings.add(name.as_ref(), clearing);
            let cleared: Vec<_> = match name {
                Some(_) => self.by_name.get_mut(&name).into_iter().collect(),
                None => self.by_name.values_mut().collect(),
            };
            cleared
                .into_iter()
                .for_each(|facts| facts.retain(|_, it| !it.is_superseded_by(clearing)));
        }
        let facts = self.by_name.entry(name.clone()).or_default();
        facts.insert(fact.key.clone(), fact.clone());
        if facts.len() > MOST_PER_NAME {
            let oldest = facts.values().find(|it| is_attempt(it)).map(|it| it.key.clone());
            oldest.map(|key| facts.remove(&key));
        }
        let is_fresh = matches!(fact.what, What::Failure { .. })
            && fact.key.host == self.host
            && fact.key.at >= self.started;
        let fresh_since = self.changed.entry(name).or_default();
        *fresh_since = fresh_since.or(is_fresh.then_some(fact.key.at));
        true
    }

    /// The key under which the history has this fact. Its line may have moved, and its host may have
    /// sent it again under a new name.
    fn key_of(&self, fact: &Fact) -> Option<&Key> {
        let first = Key { at: fact.key.at, host: String::new(), position: Default::default() };
        let is_same = |(key, known): &(&Key, &Arc<Fact>)| {
            **key == fact.key
                || (known.detail.line.is_some() && known.detail.line == fact.detail.line)
        };
        fact.names().iter().filter_map(|name| self.by_name.get(name)).find_map(|facts| {
            let mut moment = facts.range(&first..).take_while(|(key, _)| key.at == first.at);
            moment.find(is_same).map(|(key, _)| key)
        })
    }

    /// Drops what has aged out, and of the logins older than a day, all but the newest per source.
    pub fn compact(&mut self, now: Time) {
        let mut by_name = std::mem::take(&mut self.by_name);
        for (name, facts) in &mut by_name {
            let (mut sources, mut has_neighbours) = (BTreeSet::new(), false);
            let is_kept = |(_, fact): &(Key, Arc<Fact>)| match &fact.what {
                _ if !self.is_of_use(fact, now) => false,
                What::Success { source, .. } => {
                    let is_newest = sources.insert(source.clone()) && sources.len() <= Logins::MOST;
                    now - fact.key.at < FAILURE_LIFE
                        || (is_newest && matches!(name, Some(Name::Account(_))))
                }
                What::Neighbours(..) => !std::mem::replace(&mut has_neighbours, true),
                _ => true,
            };
            *facts = std::mem::take(facts).into_iter().rev().filter(is_kept).collect();
        }
        by_name.retain(|_, facts| !facts.is_empty());
        self.by_name = by_name;
        self.clearings.prune(now);
    }

    /// The next batch for the broker. [`History::settle`] says that it has been installed.
    pub fn news(&mut self, now: Time) -> Vec<News> {
        while let Some(due) = self.early.first_entry().filter(|it| it.key().at <= now) {
            let fact = due.remove();
            self.add(&fact, now);
        }
        let (mut batch, mut weight) = (Vec::new(), 0);
        for (name, fresh_since) in &self.changed {
            if weight >= FACTS_PER_BATCH {
                break;
            }
            let clearings = self.clearings.of(name.as_ref());
            let mut news = News {
                name: name.clone(),
                clearings,
                fresh_since: *fresh_since,
                ..News::default()
            };
            let facts = self.by_name.get(name).into_iter().flat_map(BTreeMap::values);
            facts
                .filter(|it| self.is_of_use(it, now))
                .for_each(|it| it.tell(&mut news, &self.host));
            weight += news.failures.len() + news.logins.len() + news.locks.len() + 4;
            batch.push(news);
        }
        batch
    }

    pub fn settle(&mut self, names: &[Option<Name>]) {
        names.iter().for_each(|name| _ = self.changed.remove(name));
    }

    fn is_of_use(&self, fact: &Fact, now: Time) -> bool {
        let (since, life) = match &fact.what {
            What::Failure { .. } => (fact.key.at, FAILURE_LIFE),
            What::Success { .. } | What::Neighbours(..) => {
                (fact.key.at, self.familiar_for.max(FAILURE_LIFE))
            }
            What::Lock(_, lock) => {
                (lock.since, (lock.rank.length + FAILURE_LIFE).min(LONGEST_LIFE))
            }
            What::Reset(_) | What::Lift(..) => (fact.key.at, LONGEST_LIFE),
        };
        now - since < life
    }
}
