//! Attempts over time.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use tierlock_policy::{Span, Time};

use super::attempts::Attempts;

#[derive(Serialize)]
pub struct Period {
    /// As the clocks of the timeline's zone show it.
    pub start: Time,
    #[serde(flatten)]
    pub attempts: Attempts,
}

#[derive(Default, Serialize)]
pub struct Timeline {
    pub period: Span,
    pub timeline: Vec<Period>,
}

/// Attempts by the minute in which they came.
#[derive(Default)]
pub struct Minutes(BTreeMap<Time, Attempts>);

impl Minutes {
    pub fn at(&mut self, time: Time) -> &mut Attempts {
        self.0.entry(Time(time.0 - time.0 % Span::MINUTE.0)).or_default()
    }

    /// In UTC, and over the whole time asked for, which is what scripts read.
    pub fn between(&self, since: Time, now: Time) -> Timeline {
        Timeline::of(self.0.iter().map(|(time, it)| (*time, it)), since, now, 32)
    }

    /// In local time, from the first attempt to the last, in few enough rows for one screen.
    pub fn fitted(&self) -> Timeline {
        let zone = TimeZone::system();
        let on_the_clock = |time: &Time| {
            let offset = Timestamp::try_from(time.to_system()).map(|it| zone.to_offset(it));
            Time(
                time.0.saturating_add_signed(offset.map_or(0, |it| i64::from(it.seconds()) * 1000)),
            )
        };
        let minutes = || self.0.iter().map(|(time, attempts)| (on_the_clock(time), attempts));
        let times = || minutes().map(|(time, _)| time);
        let (first, last) = (times().min().unwrap_or_default(), times().max().unwrap_or_default());
        Timeline::of(minutes(), first, last, 12)
    }
}

impl Timeline {
    fn of<'a>(
        minutes: impl Iterator<Item = (Time, &'a Attempts)>,
        first: Time,
        last: Time,
        most_periods: u64,
    ) -> Timeline {
        let round = [1, 5, 15, 60, 3 * 60, 6 * 60, 24 * 60].map(|minutes| Span::MINUTE * minutes);
        let days = Span::DAY * (last - first).ceil(Span::DAY * most_periods);
        let period =
            round.into_iter().find(|period| last - first <= *period * most_periods).unwrap_or(days);
        let starts = (first.0 / period.0..=last.0 / period.0).map(|index| Time(index * period.0));
        let mut timeline: Vec<_> =
            starts.map(|start| Period { start, attempts: Attempts::default() }).collect();
        for (time, attempts) in minutes {
            let index = timeline.partition_point(|period| period.start <= time);
            timeline[index.saturating_sub(1)].attempts.merge(attempts);
        }
        Timeline { period, timeline }
    }
}
