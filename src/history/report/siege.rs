//! Finds the accounts that strangers keep locked for much of the time.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Circle, Code, Span, Time};
use tierlock_system::text;

/// A quarter of the report's time, and more than one short lock.
const MUCH: (f64, Span) = (0.25, Span::HOUR);

#[derive(Serialize)]
pub struct Siege {
    pub user: String,
    /// Of the report's time.
    pub locked_share: f64,
}

pub struct Sieges {
    start: Time,
    now: Time,
    /// For each account that exists, when each lock began and ended.
    locks: HashMap<String, BTreeMap<Time, Time>>,
}

impl Sieges {
    pub fn new(start: Time, now: Time) -> Sieges {
        Sieges { start, now, locks: HashMap::new() }
    }

    pub fn add(&mut self, event: &Event) {
        let (Some(user), Some(_), Some(since)) = (&event.user, event.uid, event.since) else {
            return;
        };
        // Only its refusals tell of a lock that began before the report does.
        let tells_of_a_lock = event.event.locks_an_account()
            || (event.event == Kind::LoginRefused && since < self.start);
        let is_earned = event.factor.is_some() && event.code != Some(Code::Source);
        if tells_of_a_lock && is_earned && event.circle == Some(Circle::Strangers) {
            let locks = self.locks.entry(user.clone()).or_default();
            locks.insert(since, event.until.unwrap_or(self.now).min(self.now));
        } else if event.event == Kind::UnlockedManually
            && let Some(end) = self.locks.get_mut(user).and_then(|locks| locks.get_mut(&since))
        {
            *end = event.time.min(*end);
        }
    }

    /// The longest locked first.
    pub fn finish(self) -> Vec<Siege> {
        let siege = |(user, locks): (&String, &BTreeMap<Time, Time>)| {
            let (mut locked, mut counted_to) = (Span::ZERO, self.start);
            for (since, end) in locks {
                locked = locked + (*end - counted_to.max(*since));
                counted_to = counted_to.max(*end);
            }
            let locked_share = locked.0 as f64 / (self.now - self.start).0 as f64;
            (locked_share >= MUCH.0 && locked >= MUCH.1)
                .then(|| Siege { user: text::inert(user), locked_share })
        };
        let mut sieges: Vec<Siege> = self.locks.iter().filter_map(siege).collect();
        sieges.sort_by(|a, b| b.locked_share.total_cmp(&a.locked_share).then(a.user.cmp(&b.user)));
        sieges
    }
}
