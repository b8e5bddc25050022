//! Keeps the marks equal to what the rule makes of the store and the journal.
//!
//! The journal names the addresses to look up at once. It says nothing of the fleet's locks, and
//! leaves events out in a flood, so the whole store is surveyed too, a slice at a time.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use ipnet::IpNet;
use tierlock_engine::Engine;
use tierlock_journal::{CommonFields, Event, Kind, Position};
use tierlock_policy::{Conduct, Dropped, Scope, Source, Subject, untranslated};
use tierlock_store::{Among, Ledger, Reach, Stamp};
use tierlock_system::now;

use super::blocks::Marks;
use super::pace::{Pace, timed};
use super::visitors::{Visitors, source_of};
use crate::follow::Follower;

/// How long a survey may keep a new lock waiting.
const STINT: Duration = Duration::from_millis(50);
/// A network stops being known without any change to the store.
const BETWEEN_IDLE_SURVEYS: Duration = Duration::from_secs(60);
const LOOKUPS_PER_READ: usize = 64;

pub struct Watch {
    engine: Arc<Engine>,
    journal: Follower,
    visitors: Visitors,
    pub marks: Marks,
    /// The drops that have begun, and are still to be logged.
    pub begun: Vec<Event>,
    survey: Option<Survey>,
    surveys: Pace,
    /// The version of the store at which the last survey began.
    surveyed: Option<Stamp>,
}

struct Survey {
    next: String,
    /// Marked, and not yet met in the store.
    unmet: BTreeSet<IpNet>,
    cost: Duration,
}

impl Watch {
    /// The marks are whole when it returns.
    pub fn start(engine: Arc<Engine>) -> Result<Watch> {
        let since = now() - Conduct::MEMORY;
        let mut journal = Follower::new(&engine.config.journal.dir, Position::before(since));
        let mut visitors = Visitors::default();
        while let events = journal.read()
            && !events.is_empty()
        {
            events.iter().filter(|it| it.1.time >= since).for_each(|it| visitors.note(&it.1));
        }
        let (marks, begun, survey, surveys, surveyed) = Default::default();
        let mut watch =
            Watch { engine, journal, visitors, marks, begun, survey, surveys, surveyed };
        watch.catch_up(Duration::MAX)?;
        watch.begun.clear();
        Ok(watch)
    }

    /// Waits up to half a second for news, unless there is work to do.
    pub fn follow(&mut self) -> Result<()> {
        let mut events =
            if self.survey.is_some() { self.journal.read() } else { self.journal.wait() };
        let began = Instant::now();
        while !events.is_empty() {
            events.iter().for_each(|(_, event)| self.note(event));
            events = if began.elapsed() < STINT { self.journal.read() } else { Vec::new() };
        }
        self.catch_up(STINT)
    }

    fn note(&mut self, event: &Event) {
        match source_of(event) {
            _ if event.event == Kind::SourceDropped => {}
            Some(source) if event.event.is_success() || event.event == Kind::NeighboursNoted => {
                let network = self.engine.config.source.network_of(source.addr());
                self.marks.spare(network.and_then(|it| it.addresses()).unwrap_or(source));
            }
            _ => self.visitors.note(event),
        }
        // An administrator has changed more than one record.
        if event.by.is_some() && event.subject().is_none() {
            (self.survey, self.surveys, self.surveyed) = Default::default();
        }
    }

    fn catch_up(&mut self, patience: Duration) -> Result<()> {
        let began = Instant::now();
        let is_unchanged = self.surveyed.is_some_and(|it| self.engine.store.is_unchanged(&it));
        let rest = if is_unchanged { BETWEEN_IDLE_SURVEYS } else { Duration::ZERO };
        if self.survey.is_none() && self.surveys.is_due(rest) {
            let (unmet, cost) = timed(|| self.begin_survey());
            self.survey = Some(Survey { next: String::new(), unmet: unmet?, cost });
        }
        while let Some(mut survey) = self.survey.take() {
            let (next, cost) = timed(|| self.survey_a_slice(&mut survey));
            survey.cost += cost;
            match next? {
                Some(next) => self.survey = Some(Survey { next, ..survey }),
                None => self.end_survey(survey),
            }
            if began.elapsed() >= patience {
                break;
            }
        }
        for sources in
            Vec::from_iter(std::mem::take(&mut self.visitors.changed)).chunks(LOOKUPS_PER_READ)
        {
            let judge =
                |ledger: &mut Ledger| sources.iter().map(|it| self.judge(ledger, *it)).collect();
            let verdicts: Vec<_> = self.engine.store.read(Reach::All, judge)?;
            verdicts.into_iter().for_each(|(source, dropped)| self.mark(source, dropped));
        }
        Ok(())
    }

    /// A packet names no account. So an address is spared if it is more than a stranger to anyone,
    /// whatever the policy makes of that.
    fn begin_survey(&mut self) -> Result<BTreeSet<IpNet>> {
        let Engine { config, store, .. } = &*self.engine;
        self.surveyed = store.read(Reach::All, |ledger| Ok(ledger.stamp()))?;
        let known = store.known_networks(config.account.familiar_for)?;
        self.marks.spare_only(config.policy().never_dropped().chain(known).collect());
        Ok(self.marks.dropped().keys().copied().filter(|it| !is_translated(*it)).collect())
    }

    /// Returns where the next slice begins.
    fn survey_a_slice(&mut self, survey: &mut Survey) -> Result<Option<String>> {
        let slice =
            self.engine.store.slice(Among::Sources, &survey.next, |ledger, listed| match listed
                .subject
            {
                Subject::Source(Source::Address(source)) if listed.is_locked => {
                    self.judge(ledger, source).map(Some)
                }
                _ => Ok(None),
            })?;
        for (source, dropped) in slice.found {
            survey.unmet.remove(&source);
            self.mark(source, dropped);
        }
        Ok(slice.next)
    }

    fn end_survey(&mut self, survey: Survey) {
        self.visitors.changed.extend(survey.unmet);
        self.visitors.prune(|source| self.marks.dropped().contains_key(source), now());
        self.surveys.rest_after(survey.cost);
    }

    fn judge(
        &self,
        ledger: &mut Ledger,
        source: IpNet,
    ) -> tierlock_store::Result<(IpNet, Option<Dropped>)> {
        let (record, unseen) = (ledger.host_wide_record(source)?, Conduct::default());
        let conduct = self.visitors.get(source).map_or(&unseen, |it| &it.conduct);
        Ok((source, conduct.dropped(&record.locks, &record.failures, ledger.now())))
    }

    fn mark(&mut self, source: IpNet, dropped: Option<Dropped>) {
        // Such a record is of an older release, and holds everyone behind one translator.
        if is_translated(source) {
            return;
        }
        let before = self.marks.set(source, dropped);
        if let Some(translated) = self.visitors.get(source).and_then(|it| it.translated) {
            self.marks.set(translated, dropped.filter(|_| !self.marks.is_spared(source)));
        }
        if let Some(dropped) = dropped.filter(|it| before != Some(*it))
            && before.is_none_or(|it| it.reason != dropped.reason || it.until <= now())
            && !self.marks.is_spared(source)
        {
            let about = CommonFields::about(&Subject::Source(Source::Address(source)), Scope::Host);
            let (reason, until) = (Some(dropped.reason.to_string()), dropped.end());
            self.begun.push(Event { reason, until, ..about.event(Kind::SourceDropped, now()) });
        }
    }
}

fn is_translated(network: IpNet) -> bool {
    untranslated(network.addr()) != network.addr()
}
