//! Spots locks that probably hit the owner: lifted early, and followed within a day by a success
//! from a source that earned them.

use std::collections::VecDeque;
use std::net::IpAddr;

use tierlock_policy::{Source, Span};

use crate::{Event, Kind};

#[derive(Default)]
pub struct FalseLocks {
    lifted: VecDeque<Event>,
}

impl FalseLocks {
    const MOST_WATCHED: usize = 1000;

    /// Takes each event in order. Returns the unlock that this one shows to have been such a case.
    pub fn note(&mut self, event: &Event) -> Option<Event> {
        if event.event == Kind::UnlockedManually
            && event.uid.is_some()
            && !event.earned_by.is_empty()
        {
            self.lifted.push_front(event.clone());
            self.lifted.truncate(Self::MOST_WATCHED);
        }
        if !event.event.is_success() {
            return None;
        }
        self.lifted.retain(|unlock| event.time - unlock.time < Span::DAY);
        let is_proven = |unlock: &Event| {
            unlock.user == event.user && unlock.earned_by.iter().any(|it| is_from(it, event))
        };
        self.lifted.remove(self.lifted.iter().position(is_proven)?)
    }
}

fn is_from(earner: &str, success: &Event) -> bool {
    let address = success.address.as_ref().and_then(|address| address.parse::<IpAddr>().ok());
    match (earner.parse(), address) {
        (Ok(Source::Trusted(network)), Some(address)) => network.contains(&address),
        _ => success.source.as_deref() == Some(earner),
    }
}
