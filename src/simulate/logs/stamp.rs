//! The time at the start of a syslog line.

use jiff::Timestamp;
use jiff::civil::{self, Date, DateTime};
use jiff::tz::TimeZone;
use tierlock_policy::Time;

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

    /// Good only for telling how far apart two lines of one file are.
    pub fn roughly(self) -> Time {
        match self {
            Stamp::Exact(at) => at,
            Stamp::Local(local) | Stamp::Yearless(local) => {
                instant(local, &TimeZone::UTC).unwrap_or_default()
            }
        }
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
