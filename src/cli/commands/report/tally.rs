//! Sums up a stream of events in bounded memory.

use std::collections::HashMap;

use serde::Serialize;
use tierlock_engine::policy::{Span, Time};
use tierlock_engine::{Event, Kind, text};
use tierlock_support::false_locks::FalseLocks;

const TOP: usize = 10;
const MOST_PERIODS: u64 = 32;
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
    pub period: Span,
    pub timeline: Vec<Period>,
    pub top_accounts: Vec<Ranked>,
    pub top_sources: Vec<Ranked>,
    /// False if there were too many names to count them all for the top lists.
    pub is_exact: bool,
    pub likely_false_locks: Vec<FalseLock>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Attempts {
    pub succeeded: u64,
    pub failed: u64,
    pub refused: u64,
}

#[derive(Serialize)]
pub struct Period {
    pub start: Time,
    #[serde(flatten)]
    pub attempts: Attempts,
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

#[derive(Default)]
pub struct Tally {
    report: Report,
    accounts: Ranking,
    sources: Ranking,
    false_locks: FalseLocks,
}

impl Tally {
    pub fn new(since: Time, now: Time) -> Tally {
        let round = [1, 5, 15, 60, 3 * 60, 6 * 60, 24 * 60].map(|minutes| Span::MINUTE * minutes);
        let days = Span::DAY * (now - since).ceil(Span::DAY * MOST_PERIODS);
        let period =
            round.into_iter().find(|period| now - since <= *period * MOST_PERIODS).unwrap_or(days);
        let starts = (since.0 / period.0..=now.0 / period.0).map(|index| Time(index * period.0));
        let timeline =
            starts.map(|start| Period { start, attempts: Attempts::default() }).collect();
        Tally {
            report: Report { since, period, timeline, ..Report::default() },
            ..Tally::default()
        }
    }

    pub fn add(&mut self, event: &Event) {
        let (report, (kind, count)) = (&mut self.report, event.weight());
        match kind {
            Kind::SourceLocked => report.source_locks += count,
            kind if kind.locks_an_account() => report.account_locks += count,
            kind if kind.is_attempt() => {
                report.attempts.add(kind, count);
                report.summarised += event.summarised.map_or(0, |_| count);
                let index = report.timeline.partition_point(|period| period.start <= event.time);
                report.timeline[index.saturating_sub(1)].attempts.add(kind, count);
                self.accounts.add(event.user.as_deref(), kind);
                self.sources.add(event.source.as_deref(), kind);
            }
            _ => {}
        }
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
            ..self.report
        }
    }
}
