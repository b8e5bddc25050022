//! Sums up a stream of events in bounded memory.

use serde::Serialize;
use tierlock_journal::false_locks::FalseLocks;
use tierlock_journal::{Event, Kind};
use tierlock_policy::Time;
use tierlock_system::text;

use super::attempts::{Attempts, Ranked, Ranking};
use super::observed::Observed;
use super::siege::{Siege, Sieges};
use super::timeline::{Minutes, Timeline};

/// The one row for all the names that are known only by a hash.
const INVENTED_NAMES: &str = "(no such user)";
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

#[derive(Serialize)]
pub struct FalseLock {
    pub user: String,
    pub lifted: String,
    pub by: String,
    pub source: String,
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
                let is_hash = |name: &str| event.uid.is_none() && name.starts_with('?');
                let name =
                    event.user.as_deref().map(|it| if is_hash(it) { INVENTED_NAMES } else { it });
                self.accounts.add(name, kind);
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
