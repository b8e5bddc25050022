//! Keeps each message until it has been delivered.
//!
//! The queue and the journal position are saved together in one file, so a relay that is killed
//! neither loses a message nor makes it again. Only one that was on its way can arrive twice.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use tierlock_engine::journal::Position;
use tierlock_engine::policy::{Span, Time};
use tierlock_engine::{Event, Kind, files, now};

use super::notice::{Channel, Notice, Topic};
use super::unlock::Links;
use super::{Relay, channels, startup};
use crate::limit::PerMinute;
use crate::locked;
use crate::log::{self, Outage};

const MOST_PER_CHANNEL: usize = 1000;
const GIVE_UP_AFTER: Span = Span(3 * Span::DAY.0);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// A position alone is saved no more often than this: reading the lines again sends nothing.
const SAVE_EVERY: Duration = Duration::from_secs(5);

/// What the escalation must remember across a restart.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    pub position: Position,
    /// Where the very first start began. Nothing before it is ever read.
    pub first_position: Position,
    /// The locks during which an attempt has been reported, with their ends.
    pub told: BTreeMap<String, Time>,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    memory: Memory,
    queue: Vec<Notice>,
    /// When holding back began, and how many messages it has taken since.
    held_back: Option<(Time, u64)>,
}

struct State {
    saved: Saved,
    saved_at: Instant,
    is_unsaved: bool,
    /// Urgent messages have a budget of their own, which a flood of others cannot spend.
    budgets: PerMinute<(Channel, bool)>,
    outage: Outage,
}

pub struct Outbox {
    path: PathBuf,
    state: Mutex<State>,
    arrivals: Condvar,
}

impl Outbox {
    pub fn open(relay: &Relay) -> Result<Outbox> {
        let path = relay.settings.state_dir().join("state.json");
        let position = Position::end(&relay.config.journal.dir, now());
        let memory = Memory { position, first_position: position, told: BTreeMap::new() };
        let saved = startup::read_state(&path)?.unwrap_or(Saved {
            memory,
            queue: Vec::new(),
            held_back: None,
        });
        let (budgets, outage) = Default::default();
        let state = Mutex::new(State {
            saved,
            saved_at: Instant::now(),
            is_unsaved: false,
            budgets,
            outage,
        });
        let outbox = Outbox { path, state, arrivals: Condvar::new() };
        outbox.save(&mut locked(&outbox.state));
        Ok(outbox)
    }

    pub fn memory(&self) -> Memory {
        locked(&self.state).saved.memory.clone()
    }

    /// Takes what the journal up to `memory`'s position has given rise to.
    pub fn accept(&self, relay: &Relay, mut notices: Vec<Notice>, memory: &Memory) {
        let (mut state, now) = (locked(&self.state), now());
        if let Some((_, count)) =
            state.saved.held_back.take_if(|(since, _)| now.0.abs_diff(since.0) >= Span::MINUTE.0)
        {
            log::error(format_args!("{count} messages were held back in a flood"));
            let event = Event { count: Some(count), ..Event::new(Kind::Summary, now) };
            notices.extend(
                relay
                    .settings
                    .admin_email()
                    .map(|admin| Notice::new(Channel::Mail, admin, Topic::HeldBack, &event)),
            );
            state.is_unsaved = true;
        }
        let has_news = !notices.is_empty();
        notices.into_iter().for_each(|notice| state.enqueue(relay, notice, now));
        state.is_unsaved |= state.saved.memory != *memory;
        state.saved.memory.clone_from(memory);
        if has_news || (state.is_unsaved && state.saved_at.elapsed() >= SAVE_EVERY) {
            self.save(&mut state);
            self.arrivals.notify_all();
        }
    }

    /// On a full disk the queue lives on in memory.
    fn save(&self, state: &mut State) {
        let written = serde_json::to_vec(&state.saved)
            .map_err(Into::into)
            .and_then(|json| Ok(files::replace(&self.path, &json, 0o600)?));
        state.is_unsaved = state.outage.note("saving the relay's state", written).is_none();
        state.saved_at = Instant::now();
    }

    /// One thread per channel, so that an endpoint that hangs delays no other.
    pub fn deliver(&self, relay: &Relay, links: &Links, channel: Channel) -> ! {
        let mut retries: HashMap<String, (u32, Instant)> = HashMap::new();
        loop {
            let notice = self.next_due(channel, &mut retries);
            let tries = retries.get(&notice.id).map_or(1, |(tries, _)| tries + 1);
            let sent = channels::send(relay, &notice, links.issue(relay, &notice).as_deref());
            relay.metrics.note_delivery(
                channel,
                if sent.is_ok() { "sent" } else { "failed" },
                sent.is_ok() && notice.topic.is_urgent(),
            );
            if let Err(failure) = sent {
                let is_final = failure.is_final
                    || now() - notice.made > GIVE_UP_AFTER
                    || (channel == Channel::Hook && tries == 3);
                let next = if is_final { "giving up" } else { "it will be tried again" };
                log::error(format_args!(
                    "cannot deliver by {channel}: {:#}; {next}",
                    failure.error
                ));
                if !is_final {
                    let pause = Duration::from_secs(1 << (tries - 1).min(9)).min(LONGEST_PAUSE);
                    retries.insert(notice.id, (tries, Instant::now() + pause));
                    continue;
                }
            }
            let mut state = locked(&self.state);
            state.saved.queue.retain(|queued| queued.id != notice.id);
            self.save(&mut state);
        }
    }

    fn next_due(&self, channel: Channel, retries: &mut HashMap<String, (u32, Instant)>) -> Notice {
        let mut state = locked(&self.state);
        loop {
            let queue = &state.saved.queue;
            retries.retain(|id, _| queue.iter().any(|notice| notice.id == *id));
            let wait = |notice: &Notice| {
                retries
                    .get(&notice.id)
                    .map_or(Duration::ZERO, |(_, at)| at.saturating_duration_since(Instant::now()))
            };
            // A new message goes before one that has failed already.
            let next = queue
                .iter()
                .filter(|it| it.channel == channel)
                .min_by_key(|it| (wait(it), retries.contains_key(&it.id)));
            let pause = match next {
                Some(notice) if wait(notice).is_zero() => return notice.clone(),
                next => next.map_or(LONGEST_PAUSE, wait),
            };
            state = self
                .arrivals
                .wait_timeout(state, pause)
                .unwrap_or_else(|poisoned| poisoned.into_inner())
                .0;
        }
    }
}

impl State {
    fn enqueue(&mut self, relay: &Relay, notice: Notice, now: Time) {
        let channel = notice.channel;
        let is_within_budget = !channel.is_for_people()
            || notice.topic == Topic::HeldBack
            || self.budgets.admit(
                (channel, notice.topic.is_urgent()),
                relay.settings.alerts.per_minute,
                now,
            );
        if is_within_budget
            && self.saved.queue.iter().filter(|it| it.channel == channel).count() < MOST_PER_CHANNEL
        {
            self.saved.queue.push(notice);
        } else {
            self.saved.held_back.get_or_insert((now, 0)).1 += 1;
            relay.metrics.note_delivery(channel, "held_back", false);
        }
    }
}
