//! Shares failures, logins, locks and resets with other hosts through a Redis stream.
//!
//! The journal says what this host has to tell, and the stream what the others have told. On each
//! new connection the relay compares the two and sends what is missing, which also mends a Redis
//! that has lost its data. Of the fleet it keeps only the resets on disk.

mod claims;
mod connect;
mod fact;
mod history;
#[cfg(test)]
mod simulation;
mod stream;

use std::path::PathBuf;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tierlock_admin::calls::Call;
use tierlock_journal::{Event, Position};
use tierlock_policy::{Span, Time};
use tierlock_relay_config::Fleet;
use tierlock_system::now;

use super::{Current, Relay, state};
use crate::follow::Follower;
use crate::log::{self, Outage};
use connect::Backoff;
use fact::Fact;
use history::{Clearings, History};
use stream::{Entry, Stream};

pub use claims::Claims;
pub use connect::check_settings;

const IDLE_PAUSE: Duration = Duration::from_millis(200);
const MOST_BETWEEN_CONNECTIONS: Duration = Duration::from_secs(10);
const MOST_BETWEEN_WHOLE_READS: Duration = Duration::from_secs(300);
/// How long a read of the stream waits, and so how long a local event can wait to be sent.
const TICK: Duration = Duration::from_millis(100);
const RESYNC_EVERY: Span = Span(6 * Span::HOUR.0);
const MOST_CLOCK_SKEW: Span = Span(5 * Span::MINUTE.0);

/// Takes part in whichever fleet the settings name, and starts afresh when they name another.
pub fn run(current: &Current, to_patterns: &SyncSender<Event>) -> ! {
    loop {
        let relay = current.get();
        let is_in_force = || {
            let new = current.get();
            (&new.settings.fleet, &new.config.journal.dir, new.config.account.familiar_for)
                == (
                    &relay.settings.fleet,
                    &relay.config.journal.dir,
                    relay.config.account.familiar_for,
                )
        };
        let mut member =
            relay.settings.fleet.as_ref().map(|it| Member::new(&relay, it, to_patterns));
        while is_in_force() {
            member.as_mut().map_or_else(|| std::thread::sleep(IDLE_PAUSE * 5), Member::take_a_turn);
        }
        relay.metrics.is_fleet_up.set(0);
    }
}

/// For `relay --test`. It adds nothing to the stream. `host`'s own events say nothing of the secret.
pub fn test(fleet: &Fleet, host: &str) -> Result<String> {
    let mut stream = Stream::new(fleet);
    stream.reconnect()?;
    let (mut signed, mut forged) = (0, 0);
    while let entries = stream.read(None)?
        && !entries.is_empty()
    {
        for entry in entries {
            match entry {
                Entry::Fact(_, fact) if fact.key.host == host => {}
                Entry::Forged => forged += 1,
                _ => signed += 1,
            }
        }
    }
    ensure!(
        signed > 0 || forged == 0,
        "none of the other hosts' {forged} events is signed with this `secret`"
    );
    Ok(match (signed, forged) {
        (0, _) => {
            "Redis takes writes; no other host has sent anything, so the secret was not compared"
                .into()
        }
        (_, 0) => "Redis takes writes, and the stream's events are signed with this secret".into(),
        _ => format!(
            "Redis takes writes, but {forged} of the other hosts' {} events are signed with another secret",
            signed + forged
        ),
    })
}

struct Member<'a> {
    relay: &'a Relay,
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
    to_patterns: &'a SyncSender<Event>,
    connections: Backoff,
    whole_reads: Backoff,
    redis_outage: Outage,
    broker_outage: Outage,
    disk_outage: Outage,
    has_met_a_namesake: bool,
}

impl<'a> Member<'a> {
    fn new(relay: &'a Relay, fleet: &'a Fleet, to_patterns: &'a SyncSender<Event>) -> Self {
        let clearings = state::read(&clearings_file(relay));
        let clearings = clearings.inspect_err(|error| log::error(format_args!("{error:#}")));
        let on_joining = |saved: Option<_>| saved.unwrap_or_else(|| Clearings::on_joining(now()));
        let clearings = clearings.map(on_joining).unwrap_or_default();
        Member {
            relay,
            stream: Stream::new(fleet),
            journal: Follower::new(&relay.config.journal.dir, Position::default()),
            history: History::new(&relay.host, relay.config.account.familiar_for, clearings, now()),
            last_sync: None,
            is_connected: false,
            echoes_due: 0,
            started: now(),
            compacted: Instant::now(),
            to_patterns,
            connections: Backoff::up_to(MOST_BETWEEN_CONNECTIONS),
            whole_reads: Backoff::up_to(MOST_BETWEEN_WHOLE_READS),
            redis_outage: Outage::default(),
            broker_outage: Outage::default(),
            disk_outage: Outage::default(),
            has_met_a_namesake: false,
        }
    }

    fn take_a_turn(&mut self) {
        self.read_journal();
        let is_due = |backoff: &Backoff| backoff.is_due(Instant::now());
        if self.is_connected || (is_due(&self.connections) && is_due(&self.whole_reads)) {
            let exchanged = self.exchange();
            self.is_connected =
                self.redis_outage.note("following the fleet's stream", exchanged).is_some();
            self.relay.metrics.is_fleet_up.set(self.is_connected.into());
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
            let facts =
                events.iter().filter_map(|(at, event)| Fact::of(event, &self.relay.host, *at));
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
        self.relay.metrics.fleet_events.with_label_values(&["sent"]).inc_by(unsent.len() as u64);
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
                self.relay.host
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
        let (now, count) =
            (now(), |result| self.relay.metrics.fleet_events.with_label_values(&[result]).inc());
        let (added, fact) = match entry {
            Entry::Fact(added, fact) if fact.key.at <= now + MOST_CLOCK_SKEW => (added, *fact),
            Entry::Seen => return None,
            other => {
                count(if matches!(other, Entry::Forged) { "forged" } else { "invalid" });
                return None;
            }
        };
        let is_own = fact.key.host == self.relay.host;
        if self.history.add(&fact, now) && !is_own {
            count("received");
            fact.as_failure()
                .filter(|_| fact.key.at >= self.started)
                .into_iter()
                .for_each(|it| _ = self.to_patterns.try_send(it));
        }
        is_own.then_some((added, fact))
    }

    fn install(&mut self) -> Result<()> {
        while let batch = self.history.news(now())
            && !batch.is_empty()
        {
            let names: Vec<_> = batch.iter().map(|news| news.name.clone()).collect();
            self.relay.ask::<()>(&Call::Share(batch))?;
            self.history.settle(&names);
        }
        Ok(())
    }

    fn save_clearings(&mut self) {
        if self.history.clearings.is_unsaved {
            let saved = state::write(&clearings_file(self.relay), &self.history.clearings);
            self.history.clearings.is_unsaved =
                self.disk_outage.note("saving the fleet's resets", saved).is_none();
        }
    }
}

fn clearings_file(relay: &Relay) -> PathBuf {
    relay.settings.state_dir().join("resets.json")
}
