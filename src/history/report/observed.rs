//! What observe mode let through, and whom enforcing would have refused.

use serde::Serialize;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Code, Time};
use tierlock_system::text;

const MOST_LISTED: usize = 1000;

#[derive(Default, Serialize)]
pub struct Observed {
    /// Those of the refused attempts that observe mode let go on.
    pub not_refused: u64,
    /// Those of them that then logged in.
    pub logins: u64,
    pub would_have_refused: Vec<Login>,
    /// The mode of the last attempt, since a summary does not tell its own.
    #[serde(skip)]
    is_observing: bool,
}

#[derive(Serialize)]
pub struct Login {
    pub time: Time,
    pub user: String,
    pub source: String,
    pub rule: String,
}

impl Observed {
    pub fn add(&mut self, event: &Event) {
        if event.event.is_attempt() {
            self.is_observing = event.observed;
        }
        match event.weight() {
            (Kind::LoginRefused, count) if self.is_observing => self.not_refused += count,
            (Kind::WouldBeRefused, count) => self.logins += count,
            _ => {}
        }
        if event.event == Kind::WouldBeRefused && self.would_have_refused.len() < MOST_LISTED {
            let inert = |text: &Option<String>| text::inert(text.as_deref().unwrap_or_default());
            let target = if event.code == Some(Code::Source) { "source" } else { "account" };
            self.would_have_refused.push(Login {
                time: event.time,
                user: inert(&event.user),
                source: inert(if event.address.is_some() { &event.address } else { &event.source }),
                rule: format!("{target} {}", inert(&event.rule)),
            });
        }
    }
}
