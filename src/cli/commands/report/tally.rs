//! Sums up a stream of events in bounded memory.

use std::collections::HashMap;

use serde::Serialize;
use tierlock_journal::false_locks::FalseLocks;
use tierlock_journal::{Event, Kind};
use tierlock_policy::Time;
use tierlock_system::text;

use super::chart::{Minutes, Timeline};
use super::observed::Observed;
use super::siege::{Siege, Sieges};

const TOP: usize = 10;
const MOST_NAMES: usize = 40_000;
const MOST_FALSE_LOCKS: usize = 1000;

#[derive(Default, Serialize)]
pub struct Report {
    pub since: Time,
    pub attempts: Attempts,
    pub refused_share: f64,
    pub account_locks: u64,
    pub source_locks: u64,
    /// Attempts that the journal kept only as a count.
    pub summarised: u64,
    #[serde(flatten)]
    pub timeline: Timeline,
    #[serde(skip)]
    pub minutes: Minutes,
    pub top_accounts: Vec<Ranked>,
    pub top_sources: Vec<Ranked>,
    /// False if there were too many names to count them all for the top lists.
    pub is_exact: bool,
    pub likely_false_locks: Vec<FalseLock>,
    pub observed: Observed,
    pub locked_by_strangers: Vec<Siege>,
    pub suggested_preset: Option<&'static str>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Attempts {
    pub succeeded: u64,
    pub failed: u64,
    pub refused: u64,
}

#[derive(Serialize)]
pub struct Ranked {
    pub name: String,
    #[serde(flatten)]
    pub attempts: Attempts,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
}

#[derive(Serialize)]
pub struct FalseLock {
    pub user: String,
    pub lifted: String,
    pub by: String,
    pub source: String,
}

impl Attempts {
    pub fn total(&self) -> u64 {
        self.succeeded.saturating_add(self.bad())
    }

    pub fn merge(&mut self, other: &Attempts) {
        self.add(Kind::LoginSuccess, other.succeeded);
        self.add(Kind::LoginFailed, other.failed);
        self.add(Kind::LoginRefused, other.refused);
    }

    fn bad(&self) -> u64 {
        self.failed.saturating_add(self.refused)
    }

    fn add(&mut self, kind: Kind, count: u64) {
        let sum = match kind {
            Kind::LoginFailed => &mut self.failed,
            Kind::LoginRefused => &mut self.refused,
            _ => &mut self.succeeded,
        };
        *sum = sum.saturating_add(count);
    }
}

#[derive(Default)]
struct Ranking {
    names: HashMap<Box<str>, Attempts>,
    has_dropped: bool,
}

impl Ranking {
    fn add(&mut self, name: Option<&str>, kind: Kind) {
        let Some(name) = name else { return };
        if let Some(attempts) = self.names.get_mut(name) {
            return attempts.add(kind, 1);
        }
        if self.names.len() >= MOST_NAMES {
            self.drop_the_quiet_half();
        }
        self.names.entry(name.into()).or_default().add(kind, 1);
    }

    fn drop_the_quiet_half(&mut self) {
        let mut counts: Vec<u64> = self.names.values().map(Attempts::bad).collect();
        let median = *counts.select_nth_unstable(MOST_NAMES / 2).1;
        self.names.retain(|_, attempts| attempts.bad() > median);
        self.has_dropped = true;
    }

    fn top(self) -> Vec<Ranked> {
        let mut names: Vec<_> =
            self.names.into_iter().filter(|(_, attempts)| attempts.bad() > 0).collect();
        names.sort_unstable_by(|a, b| (b.1.bad(), &a.0).cmp(&(a.1.bad(), &b.0)));
        let ranked = |(name, attempts): (Box<str>, _)| Ranked {
            name: text::inert(&*name),
            attempts,
            location: None,
        };
        names.into_iter().take(TOP).map(ranked).collect()
    }
}

pub struct Tally {
    now: Time,
    report: Report,
    accounts: Ranking,
    sources: Ranking,
    false_locks: FalseLocks,
    sieges: Sieges,
}

impl Tally {
    pub fn new(since: Time, now: Time) -> Tally {
        let (accounts, sources, false_locks) = Default::default();
        let (report, sieges) = (Report { since, ..Report::default() }, Sieges::new(since, now));
        Tally { now, report, accounts, sources, false_locks, sieges }
    }

    pub fn add(&mut self, event: &Event) {
        let (report, (kind, count)) = (&mut self.report, event.weight());
        match kind {
            Kind::SourceLocked => report.source_locks += count,
            kind if kind.locks_an_account() => report.account_locks += count,
            kind if kind.is_attempt() => {
                report.attempts.add(kind, count);
                report.summarised += event.summarised.map_or(0, |_| count);
                report.minutes.at(event.time.min(self.now)).add(kind, count);
                self.accounts.add(event.user.as_deref(), kind);
                self.sources.add(event.source.as_deref(), kind);
            }
            _ => {}
        }
        report.observed.add(event);
        self.sieges.add(event);
        if let Some(unlock) = self
            .false_locks
            .note(event)
            .filter(|_| report.likely_false_locks.len() < MOST_FALSE_LOCKS)
        {
            let [user, by, source] = [unlock.user, unlock.by, event.source.clone()]
                .map(|it| text::inert(it.unwrap_or_default()));
            report.likely_false_locks.push(FalseLock {
                user,
                lifted: unlock.time.to_second(),
                by,
                source,
            });
        }
    }

    pub fn finish(self) -> Report {
        let attempts = self.report.attempts;
        Report {
            refused_share: attempts.refused as f64 / attempts.total().max(1) as f64,
            is_exact: !self.accounts.has_dropped && !self.sources.has_dropped,
            top_accounts: self.accounts.top(),
            top_sources: self.sources.top(),
            timeline: self.report.minutes.between(self.report.since, self.now),
            locked_by_strangers: self.sieges.finish(),
            ..self.report
        }
    }
}
