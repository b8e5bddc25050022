//! Attempts over time, as a bar per period.

use std::collections::BTreeMap;

use anstyle::AnsiColor;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use tierlock_policy::{Span, Time};

use super::tally::Attempts;
use crate::output::{BAD, GOOD, HEADING, paint};
use crate::screen;

/// The time, the total and the axis.
const LABEL_WIDTH: usize = 27;

#[derive(Serialize)]
pub struct Period {
    /// As the clocks of the timeline's zone show it.
    pub start: Time,
    #[serde(flatten)]
    pub attempts: Attempts,
}

#[derive(Default, Serialize)]
pub struct Timeline {
    period: Span,
    timeline: Vec<Period>,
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

    /// For a pipe.
    pub fn draw_whole(&self, names: [&str; 3]) -> String {
        let rows = self.timeline.iter().map(|period| self.bar(period, 50));
        self.under_legend("UTC", names, rows)
    }

    /// For a terminal. One line stands for several periods without an attempt.
    pub fn draw_fitted(&self, names: [&str; 3]) -> String {
        // Each of a bar's parts is rounded up.
        let width = usize::from(screen::width()).saturating_sub(LABEL_WIDTH + 3).clamp(10, 50);
        let is_empty = |period: &Period| period.attempts.total() == 0;
        let runs = self.timeline.chunk_by(|one, next| is_empty(one) && is_empty(next));
        let rows = runs.map(|run| match run {
            [period] => self.bar(period, width as u64),
            _ => format!("{:>25} ┆", "none"),
        });
        self.under_legend("Local time", names, rows)
    }

    fn under_legend(
        &self,
        zone: &str,
        names: [&str; 3],
        rows: impl Iterator<Item = String>,
    ) -> String {
        let title = format!("{:LABEL_WIDTH$}", format!("{zone}, per {}", self.period));
        let legend = shades([1; 3]).into_iter().zip(names).map(|(it, name)| format!("{it} {name}"));
        let heading = paint(HEADING, title) + &legend.collect::<Vec<_>>().join("  ");
        rows.fold(heading, |chart, row| chart + "\n" + &row)
    }

    fn bar(&self, period: &Period, width: u64) -> String {
        let longest = self.timeline.iter().map(|it| it.attempts.total()).max().unwrap_or(0).max(1);
        let Attempts { succeeded, failed, refused } = period.attempts;
        let cells = [succeeded, failed, refused]
            .map(|part| part.saturating_mul(width).div_ceil(longest) as usize);
        let start = period.start.to_second()[..16].replace('T', " ");
        format!("{start} {:>8} │{}", period.attempts.total(), shades(cells).concat())
    }
}

/// Each outcome has its own shade, so the chart reads without colour too.
fn shades([succeeded, failed, refused]: [usize; 3]) -> [String; 3] {
    [
        paint(GOOD, "░".repeat(succeeded)),
        paint(AnsiColor::Yellow.on_default(), "▒".repeat(failed)),
        paint(BAD, "█".repeat(refused)),
    ]
}
