//! Keeps each message until it has been delivered.
//!
//! The queue and the journal position are saved together in one file, so a relay that is killed
//! neither loses a message nor makes it again. Only one that was on its way can arrive twice.

mod delivery;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tierlock_journal::{Event, Kind, Position};
use tierlock_policy::{Span, Time};
use tierlock_system::now;

use super::current::Relay;
use super::notice::{Channel, Notice, Topic};
use crate::follow::Bookmark;
use crate::limit::PerMinute;
use crate::log::{self, Outage};
use crate::mutex::locked;
use crate::state;

const MOST_PER_CHANNEL: usize = 1000;
/// A position alone is saved no more often than this: reading the lines again sends nothing.
const SAVE_EVERY: Duration = Duration::from_secs(5);

/// What the escalation must remember across a restart.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    pub bookmark: Bookmark,
    /// When the very first start was. Nothing from before it counts toward an alert.
    pub began: Time,
    /// What is not to be reported again, and until when.
    told: BTreeMap<String, Time>,
}

/// Release 0.1.0 kept a bare position, and names in the clear.
#[derive(Deserialize)]
#[serde(untagged)]
enum AnyMemory {
    Current(Memory),
    First { position: Position, told: BTreeMap<String, Time> },
}

impl Memory {
    fn at(relay: &Relay, position: Position, began: Time) -> Memory {
        let bookmark = Bookmark::at(&relay.config.journal.dir, position);
        Memory { bookmark, began, told: BTreeMap::new() }
    }

    /// Returns whether this is the first time. `what` names an account, so only its hash is kept.
    pub fn tell_of(&mut self, what: &str, until: Time, now: Time) -> bool {
        self.told.retain(|_, until| *until > now);
        let hash = format!("{:x}", Sha256::digest(what));
        !self.told.contains_key(&hash) && self.told.insert(hash, until).is_none()
    }
}

#[derive(Serialize, Deserialize)]
struct Saved<M = Memory> {
    memory: M,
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
        let Saved { memory, queue, held_back } = state::read(&path)?.unwrap_or_else(|| {
            let memory = Memory::at(relay, Position::end(&relay.config.journal.dir, now()), now());
            Saved { memory: AnyMemory::Current(memory), queue: Vec::new(), held_back: None }
        });
        let memory = match memory {
            AnyMemory::Current(memory) => memory,
            AnyMemory::First { position, told } => {
                let mut memory = Memory::at(relay, position, Time::default());
                told.iter().for_each(|(lock, until)| _ = memory.tell_of(lock, *until, now()));
                memory
            }
        };
        let saved = Saved { memory, queue, held_back };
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

    /// Takes what the journal up to `memory`'s bookmark has given rise to.
    pub fn accept(&self, relay: &Relay, mut notices: Vec<Notice>, memory: &Memory) {
        let (mut state, now) = (locked(&self.state), now());
        if let Some((_, count)) =
            state.saved.held_back.take_if(|(since, _)| now.0.abs_diff(since.0) >= Span::MINUTE.0)
        {
            log::error(format_args!("{count} messages were held back in a flood"));
            let event = Event { count: Some(count), ..Event::new(Kind::Summary, now) };
            let mail = relay.settings.admin_email().map(|admin| (Channel::Mail, admin));
            let webhook = relay.settings.webhook.as_ref().map(|_| (Channel::Webhook, ""));
            for (channel, to) in mail.into_iter().chain(webhook) {
                notices.push(Notice::new(channel, to, Topic::HeldBack, &event));
            }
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

    pub fn oldest_event(&self) -> Option<Time> {
        locked(&self.state).saved.queue.iter().map(|notice| notice.event.time).min()
    }

    /// Drops the messages about anyone else.
    pub fn keep_only(&self, users: &BTreeSet<Option<String>>) {
        let mut state = locked(&self.state);
        state.saved.queue.retain(|notice| users.contains(&notice.event.user));
        self.save(&mut state);
    }

    /// On a full disk the queue lives on in memory.
    fn save(&self, state: &mut State) {
        let written = state::write(&self.path, &state.saved);
        state.is_unsaved = state.outage.note("saving the relay's state", written).is_none();
        state.saved_at = Instant::now();
    }
}

impl State {
    fn enqueue(&mut self, relay: &Relay, notice: Notice, now: Time) {
        let channel = notice.channel;
        // A hook acts on each event. All the rest end up before a person.
        let is_within_budget = channel == Channel::Hook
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
