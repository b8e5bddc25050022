//! Gives a year to the stamps of classic syslog, which have none.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use tierlock_policy::{Span, Time};

use super::attempt::Attempt;
use super::stamp::instant;

const HALF_A_YEAR: Span = Span(183 * Span::DAY.0);

/// A yearless stamp, with the number of New Years between it and the first of its file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Undated {
    years_on: i16,
    stamp: DateTime,
}

/// One file's yearless stamps. Each lies within six months of the one before it, forward or back,
/// and the latest is no later than the file itself.
#[derive(Default)]
pub struct Years {
    /// When the file was last written to, or copied.
    written: Time,
    /// The attempts that wait for their time, by their place in the log.
    pub waiting: Vec<(u32, Undated)>,
    last: Option<Undated>,
    latest: Option<Undated>,
    leap_day: Option<Undated>,
}

impl Undated {
    fn dated(self, first_year: i16) -> Option<DateTime> {
        self.stamp.with().year(first_year.checked_add(self.years_on)?).build().ok()
    }
}

impl Years {
    pub fn new(written: Time) -> Years {
        Years { written, ..Years::default() }
    }

    pub fn follow(&mut self, stamp: DateTime) -> Undated {
        let years_on = self.last.map_or(0, |last| match stamp.month() - last.stamp.month() {
            ..-6 => last.years_on.saturating_add(1),
            7.. => last.years_on.saturating_sub(1),
            _ => last.years_on,
        });
        let undated = Undated { years_on, stamp };
        (self.last, self.latest) = (Some(undated), self.latest.max(Some(undated)));
        if (stamp.month(), stamp.day()) == (2, 29) {
            self.leap_day = Some(undated);
        }
        undated
    }

    /// The years that the file's first stamp can be in, latest first, each with the file's end.
    fn choices(&self, zone: &TimeZone) -> impl Iterator<Item = (i16, Time)> {
        // The log may come from a zone that is up to 26 hours ahead.
        let written = SignedDuration::from_millis((self.written + Span::HOUR * 26).0 as i64);
        let written = zone.to_datetime(Timestamp::from_duration(written).unwrap_or_default());
        (1970..=written.year()).rev().filter_map(move |year| {
            self.leap_day.map_or(Some(written), |it| it.dated(year))?;
            let end = self.latest?.dated(year).filter(|end| *end <= written)?;
            Some((year, instant(end, zone)?))
        })
    }
}

/// Copying a file hides when it was written, so each alone could be in several years. Files that
/// were written or copied at about the same time are taken for one series of rotated logs.
pub fn date(mut files: Vec<Years>, attempts: &mut [Attempt]) {
    let zone = TimeZone::system();
    files.sort_by_cached_key(|file| file.choices(&zone).next().map(|(_, end)| end));
    // When the previous file was written, and where the series ends.
    let mut series: Option<(Time, Time)> = None;
    for file in files {
        let is_near = |one: Time, other: Time| (one - other).max(other - one) <= HALF_A_YEAR;
        let end = series.filter(|(written, _)| is_near(*written, file.written)).map(|it| it.1);
        let joined = end.and_then(|end| file.choices(&zone).find(|it| is_near(it.1, end)));
        let choice = joined.or_else(|| file.choices(&zone).next());
        series = choice.map(|(_, own)| (file.written, own.max(end.unwrap_or(own)))).or(series);
        for (place, undated) in &file.waiting {
            let local = choice.and_then(|(year, _)| undated.dated(year));
            let at = local.and_then(|local| instant(local, &zone));
            attempts[*place as usize].at = at.unwrap_or(file.written);
        }
    }
}
