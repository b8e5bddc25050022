//! Attempts by their outcome, and the names that have the most.

use std::collections::HashMap;

use serde::Serialize;
use tierlock_journal::Kind;
use tierlock_system::text;

const TOP: usize = 10;
const MOST_NAMES: usize = 40_000;

#[derive(Clone, Copy, Default, Serialize)]
pub struct Attempts {
    pub succeeded: u64,
    pub failed: u64,
    pub refused: u64,
}

#[derive(Serialize)]
pub struct Ranked {
    pub name: String,
    #[serde(flatten)]
    pub attempts: Attempts,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
}

impl Attempts {
    pub fn total(&self) -> u64 {
        self.succeeded.saturating_add(self.bad())
    }

    pub(super) fn merge(&mut self, other: &Attempts) {
        self.add(Kind::LoginSuccess, other.succeeded);
        self.add(Kind::LoginFailed, other.failed);
        self.add(Kind::LoginRefused, other.refused);
    }

    fn bad(&self) -> u64 {
        self.failed.saturating_add(self.refused)
    }

    pub(super) fn add(&mut self, kind: Kind, count: u64) {
        let sum = match kind {
            Kind::LoginFailed => &mut self.failed,
            Kind::LoginRefused => &mut self.refused,
            _ => &mut self.succeeded,
        };
        *sum = sum.saturating_add(count);
    }
}

#[derive(Default)]
pub(super) struct Ranking {
    names: HashMap<Box<str>, Attempts>,
    pub has_dropped: bool,
}

impl Ranking {
    pub(super) fn add(&mut self, name: Option<&str>, kind: Kind) {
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

    pub(super) fn top(self) -> Vec<Ranked> {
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
