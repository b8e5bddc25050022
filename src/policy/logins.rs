//! The places that people log in from. The layout is part of the store's format.

use std::cmp::Reverse;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use crate::{Source, Span, Time};

/// A capped list, newest first: of one account's sources, or of networks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Logins(Vec<Visit>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Visit {
    pub source: Source,
    pub at: Time,
    /// How many logins were noted: the first, the second, and then about one a day.
    pub uses: u32,
}

impl Logins {
    /// The newest places always stay, so that a new one can get in.
    const NEWEST: usize = 16;
    /// The rest of the room goes to the most used, so that one-off addresses push none of them out.
    pub const MOST: usize = 32;

    pub fn holds(&self, source: &Source, familiar_for: Span, now: Time) -> bool {
        self.iter().any(|visit| visit.source == *source && now - visit.at < familiar_for)
    }

    /// Notes a login, unless that one or a later one is known.
    pub fn note(&mut self, source: &Source, at: Time) {
        if !self.iter().any(|visit| visit.source == *source && visit.at >= at) {
            self.add(source, at);
        }
    }

    /// Notes a login only if it tells something new, so that a clean login writes nothing.
    pub(crate) fn renew(&mut self, source: &Source, familiar_for: Span, now: Time) {
        let is_fresh = |(place, visit): (usize, &Visit)| match visit.uses {
            // Logins in one burst are one use.
            1 => place == 0 && now - visit.at < Span::MINUTE.min(familiar_for),
            _ => now - visit.at < Span(familiar_for.0 / 30).min(Span::DAY),
        };
        if !self.iter().enumerate().find(|(_, visit)| visit.source == *source).is_some_and(is_fresh)
        {
            self.prune(familiar_for, now);
            self.add(source, now);
        }
    }

    fn add(&mut self, source: &Source, at: Time) {
        let uses = self.0.extract_if(.., |visit| visit.source == *source).map(|it| it.uses).last();
        let uses = uses.unwrap_or(0).saturating_add(1);
        let place = self.partition_point(|visit| visit.at > at);
        self.0.insert(place, Visit { source: source.clone(), at, uses });

        let older = self.iter().enumerate().skip(Self::NEWEST);
        let least_used = older.min_by_key(|(place, visit)| (visit.uses, Reverse(*place)));
        if let Some((place, _)) = least_used.filter(|_| self.len() > Self::MOST) {
            self.0.remove(place);
        }
    }

    pub fn retain(&mut self, keeps: impl Fn(&Visit) -> bool) {
        self.0.retain(keeps);
    }

    pub fn prune(&mut self, familiar_for: Span, now: Time) {
        self.retain(|visit| now - visit.at < familiar_for);
    }

    pub fn redate(&mut self, now: Time) {
        self.0.iter_mut().for_each(|visit| visit.at = visit.at.min(now));
    }
}

impl Deref for Logins {
    type Target = [Visit];

    fn deref(&self) -> &[Visit] {
        &self.0
    }
}

/// Takes the visits as they come, in their order and with no cap.
impl FromIterator<Visit> for Logins {
    fn from_iter<I: IntoIterator<Item = Visit>>(visits: I) -> Logins {
        Logins(visits.into_iter().collect())
    }
}
