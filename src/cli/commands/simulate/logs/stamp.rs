//! The time at the start of a syslog line.

use jiff::civil::{self, Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use tierlock_policy::{Span, Time};

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
/// Holds every date that a stamp can name.
const LEAP_YEAR: i16 = 2000;

#[derive(Clone, Copy)]
pub enum Stamp {
    Exact(Time),
    Local(DateTime),
    /// Local, and dated in [`LEAP_YEAR`] for want of its own.
    Yearless(DateTime),
}

/// The first word, and what follows it.
pub fn word(text: &str) -> (&str, &str) {
    let end = text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len());
    (&text[..end], text[end..].trim_ascii_start())
}

impl Stamp {
    /// Returns the rest of the line too.
    pub fn parse(line: &str) -> Option<(Stamp, &str)> {
        let (first, rest) = word(line);
        if let Some((month, _)) = (1..).zip(MONTHS).find(|(_, it)| it.eq_ignore_ascii_case(first)) {
            let (day, rest) = word(rest);
            let (time, rest) = word(rest);
            let date = Date::new(LEAP_YEAR, month, day.parse().ok()?).ok()?;
            return Some((Stamp::Yearless(date.to_datetime(time.parse().ok()?)), rest));
        }
        if WEEKDAYS.contains(&first) {
            // `journalctl -o short-full`. Only one zone's abbreviation is free of doubt.
            let (local, rest) = date_and_time(rest)?;
            return match word(rest) {
                ("UTC", rest) => Some((Stamp::Exact(instant(local, &TimeZone::UTC)?), rest)),
                (_, rest) => Some((Stamp::Local(local), rest)),
            };
        }
        let stamp = match first.split_once('.') {
            Some((seconds, _)) if seconds.len() == 10 => {
                Stamp::Exact(Time((first.parse::<f64>().ok()? * 1000.0) as u64))
            }
            _ if first.contains('T') => match first.parse() {
                Ok(exact) => Stamp::Exact(since_epoch(exact)?),
                Err(_) => Stamp::Local(first.parse().ok()?),
            },
            _ => return date_and_time(line).map(|(local, rest)| (Stamp::Local(local), rest)),
        };
        Some((stamp, rest))
    }
}

fn date_and_time(text: &str) -> Option<(DateTime, &str)> {
    let (date, rest) = word(text);
    let (time, rest) = word(rest);
    Some((date.parse::<Date>().ok()?.to_datetime(time.parse::<civil::Time>().ok()?), rest))
}

pub fn instant(local: DateTime, zone: &TimeZone) -> Option<Time> {
    since_epoch(zone.to_timestamp(local).ok()?)
}

fn since_epoch(time: Timestamp) -> Option<Time> {
    time.as_millisecond().try_into().ok().map(Time)
}

/// A yearless stamp, with the number of New Years between it and the first of its file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Undated {
    years_on: i16,
    stamp: DateTime,
}

/// Works out the years of one file's yearless stamps. Each lies within six months of the one
/// before it, forward or back, and the latest is no later than the file itself.
#[derive(Default)]
pub struct Years {
    last: Option<Undated>,
    latest: Option<Undated>,
    leap_day: Option<Undated>,
}

impl Years {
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

    /// The year of the file's first stamp.
    pub fn first(&self, written: Time, zone: &TimeZone) -> i16 {
        // The log may come from a zone that is up to 26 hours ahead.
        let written = SignedDuration::from_millis((written + Span::HOUR * 26).0 as i64);
        let written = zone.to_datetime(Timestamp::from_duration(written).unwrap_or_default());
        let fits = |first: &i16| {
            self.latest.is_none_or(|it| it.dated(*first).is_some_and(|it| it <= written))
                && self.leap_day.is_none_or(|it| it.dated(*first).is_some())
        };
        (1970..=written.year()).rfind(fits).unwrap_or(written.year())
    }
}

impl Undated {
    pub fn dated(self, first_year: i16) -> Option<DateTime> {
        self.stamp.with().year(first_year.checked_add(self.years_on)?).build().ok()
    }
}
