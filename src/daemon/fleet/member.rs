//! This host's part in a fleet: it tells what its journal says, and installs what it hears.

use std::path::PathBuf;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use anyhow::Result;
use prometheus::{IntCounterVec, IntGauge};
use tierlock_admin::calls::{self as broker, Call};
use tierlock_config::Config;
use tierlock_fleet::{Clearings, Fact, History, RESYNC_EVERY};
use tierlock_journal::{Event, Position};
use tierlock_policy::{Span, Time};
use tierlock_relay_config::Fleet;
use tierlock_system::now;

use super::connect::Backoff;
use super::stream::{Entry, Stream};
use crate::follow::{self, Follower};
use crate::log::{self, Outage};
use crate::state;

const IDLE_PAUSE: Duration = Duration::from_millis(200);
const MOST_BETWEEN_CONNECTIONS: Duration = Duration::from_secs(10);
const MOST_BETWEEN_WHOLE_READS: Duration = Duration::from_secs(300);
/// How long a read of the stream waits, and so how long a local event can wait to be sent.
const TICK: Duration = Duration::from_millis(100);
const MOST_CLOCK_SKEW: Span = Span(5 * Span::MINUTE.0);

/// What a member has of the host that it runs on.
pub struct Home<'a> {
    pub name: &'a str,
    pub config: &'a Config,
    pub clearings_file: PathBuf,
    /// Takes the other hosts' failures, as they happen.
    pub failures: &'a SyncSender<Event>,
    pub events: &'a IntCounterVec,
    pub is_up: &'a IntGauge,
}

pub struct Member<'a> {
    home: Home<'a>,
    stream: Stream<'a>,
    journal: Follower,
    history: History,
    /// Until the stream has been read once, the history may lack a reset of what it holds.
    last_sync: Option<Time>,
    is_connected: bool,
    /// How many of the facts that this relay has sent it has yet to read back.
    echoes_due: usize,
    started: Time,
    compacted: Instant,
    connections: Backoff,
    whole_reads: Backoff,
    redis_outage: Outage,
    broker_outage: Outage,
    disk_outage: Outage,
    has_met_a_namesake: bool,
}

impl<'a> Member<'a> {
    pub fn new(fleet: &'a Fleet, home: Home<'a>) -> Self {
        let clearings = state::read(&home.clearings_file);
        let clearings = clearings.inspect_err(|error| log::error(format_args!("{error:#}")));
        let on_joining = |saved: Option<_>| saved.unwrap_or_else(|| Clearings::on_joining(now()));
        let clearings = clearings.map(on_joining).unwrap_or_default();
        Member {
            stream: Stream::new(fleet),
            journal: Follower::new(&home.config.journal.dir, Position::default()),
            history: History::new(home.name, home.config.account.familiar_for, clearings, now()),
            last_sync: None,
            is_connected: false,
            echoes_due: 0,
            started: now(),
            compacted: Instant::now(),
            connections: Backoff::up_to(MOST_BETWEEN_CONNECTIONS),
            whole_reads: Backoff::up_to(MOST_BETWEEN_WHOLE_READS),
            redis_outage: Outage::default(),
            broker_outage: Outage::default(),
            disk_outage: Outage::default(),
            has_met_a_namesake: false,
            home,
        }
    }

    pub fn take_a_turn(&mut self) {
        self.read_journal();
        let is_due = |backoff: &Backoff| backoff.is_due(Instant::now());
        if self.is_connected || (is_due(&self.connections) && is_due(&self.whole_reads)) {
            let exchanged = self.exchange();
            self.is_connected =
                self.redis_outage.note("following the fleet's stream", exchanged).is_some();
            self.home.is_up.set(self.is_connected.into());
        }
        if self.compacted.elapsed() > Duration::from_secs(60) {
            self.history.compact(now());
            self.compacted = Instant::now();
        }
        if !self.is_connected {
            // The next sync finds them on the history.
            self.history.take_unsent();
        }
        self.save_clearings();
        let installed = self.last_sync.map_or(Ok(()), |_| self.install());
        let is_installed =
            self.broker_outage.note("installing the fleet's locks", installed).is_some();
        if !self.is_connected || !is_installed {
            std::thread::sleep(IDLE_PAUSE);
        }
    }

    fn read_journal(&mut self) {
        while let events = self.journal.read()
            && !events.is_empty()
        {
            let facts = events.iter().filter_map(|(at, event)| {
                Fact::of(event, self.home.name, *at, follow::digest(event))
            });
            facts.for_each(|fact| self.history.add_own(fact, now()));
        }
    }

    fn exchange(&mut self) -> Result<()> {
        if !self.is_connected
            || self.last_sync.is_none_or(|at| now().0.abs_diff(at.0) > RESYNC_EVERY.0)
        {
            self.sync()?;
        }
        // If this fails, the next sync finds them on the history.
        let unsent = self.history.take_unsent();
        self.stream.send(&unsent)?;
        self.home.events.with_label_values(&["sent"]).inc_by(unsent.len() as u64);
        let wait = Some(TICK).filter(|_| unsent.is_empty());
        let entries = self.stream.read(wait)?;
        let echoes = entries.into_iter().filter_map(|entry| self.receive(entry)).count();
        self.count_echoes(unsent.len(), echoes);
        Ok(())
    }

    /// More facts under this host's name than it has sent can only be another host's.
    fn count_echoes(&mut self, sent: usize, read: usize) {
        let left = (self.echoes_due + sent).checked_sub(read);
        self.echoes_due = left.unwrap_or(0);
        if left.is_none() && !std::mem::replace(&mut self.has_met_a_namesake, true) {
            log::error(format_args!(
                "another host of the fleet is also named {}, so the two share no failures or locks; give each its own `host` under [fleet]",
                self.home.name
            ));
        }
    }

    /// Reads the whole stream, and queues this host's facts that it lacks or will soon drop.
    fn sync(&mut self) -> Result<()> {
        self.connections.note_try(Instant::now());
        self.stream.reconnect()?;
        self.whole_reads.note_try(Instant::now());
        let mut own = Vec::new();
        while let entries = self.stream.read(None)?
            && !entries.is_empty()
        {
            own.extend(entries.into_iter().filter_map(|entry| self.receive(entry)));
        }
        self.history.send_all_but(&own, now());
        (self.last_sync, self.echoes_due, self.has_met_a_namesake) = (Some(now()), 0, false);
        Ok(())
    }

    /// Gives back a fact of this host's, with the time at which it was added to the stream.
    fn receive(&mut self, entry: Entry) -> Option<(Time, Fact)> {
        let (now, count) = (now(), |result| self.home.events.with_label_values(&[result]).inc());
        let (added, fact) = match entry {
            Entry::Fact(added, fact) if fact.key.at <= now + MOST_CLOCK_SKEW => (added, *fact),
            Entry::Seen => return None,
            other => {
                count(if matches!(other, Entry::Forged) { "forged" } else { "invalid" });
                return None;
            }
        };
        let is_own = fact.key.host == self.home.name;
        if self.history.add(&fact, now) && !is_own {
            count("received");
            fact.as_failure()
                .filter(|_| fact.key.at >= self.started)
                .into_iter()
                .for_each(|it| _ = self.home.failures.try_send(it));
        }
        is_own.then_some((added, fact))
    }

    fn install(&mut self) -> Result<()> {
        while let batch = self.history.news(now())
            && !batch.is_empty()
        {
            let names: Vec<_> = batch.iter().map(|news| news.name.clone()).collect();
            broker::call::<()>(self.home.config, &Call::Share(batch))?;
            self.history.settle(&names);
        }
        Ok(())
    }

    fn save_clearings(&mut self) {
        if self.history.clearings.is_unsaved {
            let saved = state::write(&self.home.clearings_file, &self.history.clearings);
            self.history.clearings.is_unsaved =
                self.disk_outage.note("saving the fleet's resets", saved).is_none();
        }
    }
}
