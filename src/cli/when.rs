//! The times that `--since` and `--until` take: journalctl's, and a plain length for "ago".

use std::io::IsTerminal;
use std::str::FromStr;
use std::time::SystemTime;

use jiff::civil::{self, Date, Weekday};
use jiff::fmt::strtime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{Timestamp, ToSpan, Zoned};
use tierlock_policy::{Span, Time};

use crate::{length, output};

pub const HELP: &str = "WHEN is what journalctl takes, such as today, yesterday, \"1 hour ago\", 14:00, \
    \"2026-02-03 14:00\" or 2026-02-03T14:00:00+09:00, or a length such as 24h. A time without a zone \
    is local. Only where the output is in UTC (a pipe, JSON or CSV) is a date without a zone UTC too.";

#[derive(Clone, Copy)]
pub struct When {
    local: Time,
    /// Scripts are shown UTC, and a date of theirs that names no zone is in UTC too.
    in_scripts: Time,
}

impl When {
    pub fn time(self, is_for_a_person: bool) -> Time {
        if is_for_a_person {
            return self.local;
        }
        if self.local != self.in_scripts && std::io::stderr().is_terminal() {
            let time = self.in_scripts.to_second();
            output::warn(format_args!("this output is in UTC, so the date is read as {time}"));
        }
        self.in_scripts
    }
}

impl FromStr for When {
    type Err = String;

    fn from_str(text: &str) -> Result<When, String> {
        let now = Timestamp::now().to_zoned(TimeZone::system());
        let read = |zone: &TimeZone| {
            read(text.trim(), &now, zone).unwrap_or_else(|| {
                Err(format!(
                    "{text:?} is neither a duration such as \"24h\" nor a time such as \
                     \"yesterday\", \"14:00\" or \"2026-02-03 14:00\""
                ))
            })
        };
        let in_scripts = read(&TimeZone::UTC)?;
        match read(now.time_zone()) {
            Err(unclear) if std::io::stdout().is_terminal() => Err(unclear),
            local => Ok(When { local: local.unwrap_or(in_scripts), in_scripts }),
        }
    }
}

/// `None` if the text has another form, and an error if it has this form and no one meaning.
type Reading = Option<Result<Time, String>>;

fn read(text: &str, now: &Zoned, zone_of_dates: &TimeZone) -> Reading {
    let instant = time_of(now.timestamp());
    if let Some(seconds) = text.strip_prefix('@') {
        return Some(Ok(time_of(
            Timestamp::from_duration(format!("{seconds}s").parse().ok()?).ok()?,
        )));
    }
    on_the_calendar(text, now, zone_of_dates)
        .or_else(|| bare_number(text, instant))
        .or_else(|| relative(text, instant))
        .or_else(|| unclear_date(text))
}

fn time_of(timestamp: Timestamp) -> Time {
    SystemTime::from(timestamp).into()
}

/// Seconds ago, as in `--since 3600`, if it is whole minutes and cannot be a date or a clock time.
fn bare_number(text: &str, now: Time) -> Reading {
    let number = text.parse::<u64>().ok().filter(|_| !text.starts_with('+'))?;
    let other = match text.len() {
        4 if (1970..2100).contains(&number) => format!("a year (write {text}-01-01)"),
        4 if number < 2400 => format!("a time of day (write {}:{})", &text[..2], &text[2..]),
        6 if Date::strptime("%y%m%d", text).is_ok() => "a date (write it like 2026-02-03)".into(),
        9.. => format!("a Unix time (write @{text})"),
        _ if number.is_multiple_of(60) => return Some(Ok(now - Span::SECOND * number)),
        ..4 => format!("days or hours (write {text}d or {text}h)"),
        _ => "a date (write it like 2026-02-03)".into(),
    };
    Some(Err(format!("{text:?} is ambiguous: it may be {other} or seconds ago (write {text}s)")))
}

fn relative(text: &str, now: Time) -> Reading {
    if text.eq_ignore_ascii_case("now") {
        return Some(Ok(now));
    }
    let ahead = text.strip_prefix('+').or(text.strip_suffix(" left"));
    let text = ahead.or(text.strip_prefix('-')).or(text.strip_suffix(" ago")).unwrap_or(text);
    text.parse::<Span>().ok()?;
    Some(
        length::unambiguous(text).map(|span| if ahead.is_some() { now + span } else { now - span }),
    )
}

fn unclear_date(text: &str) -> Reading {
    let parts: Vec<_> = text.split(' ').next()?.split(['/', '.', '-']).collect();
    (parts.len() > 1 && parts.iter().all(|part| part.parse::<u16>().is_ok()) && parts[0].len() < 4)
        .then(|| Err(format!("{text:?} is ambiguous: write the year first, as in 2026-02-03")))
}

/// `[WEEKDAY] [DAY] [CLOCK] [ZONE]`, with at least a day or a clock time.
fn on_the_calendar(text: &str, now: &Zoned, zone_of_dates: &TimeZone) -> Reading {
    let (rest, named_zone) = split_zone(text, now);
    let today = now.with_time_zone(named_zone.clone().unwrap_or(now.time_zone().clone())).date();
    let (weekday, rest) = split_weekday(rest);
    let (day, clock) = split_clock(rest)?;
    let dated = date(day);
    let date = dated.or_else(|| day_near(today, day)).filter(|_| !rest.is_empty())?;
    if weekday.is_some_and(|weekday| weekday != date.weekday()) {
        return Some(Err(format!("{date} is a {}", date.strftime("%A"))));
    }
    let zone = named_zone.as_ref().or(dated.and(Some(zone_of_dates))).unwrap_or(now.time_zone());
    let time = zone.to_ambiguous_timestamp(date.to_datetime(clock.unwrap_or_default()));
    match time.offset() {
        AmbiguousOffset::Fold { before, after } if clock.is_some() => Some(Err(format!(
            "{text:?} is ambiguous: the clocks went back, so it came twice; add {before} or {after}"
        ))),
        _ => time.compatible().ok().map(time_of).map(Ok),
    }
}

/// Takes off `Z`, `+09:00`, ` UTC`, ` Asia/Tokyo` or the local zone's own abbreviation.
fn split_zone<'a>(text: &'a str, now: &Zoned) -> (&'a str, Option<TimeZone>) {
    let named = || {
        let (rest, name) = text.rsplit_once(' ')?;
        let own = [0, 6].into_iter().find_map(|months| {
            let then = now.checked_sub(months.months()).ok()?;
            (then.strftime("%Z").to_string() == name).then(|| then.offset().to_time_zone())
        });
        let utc = name.eq_ignore_ascii_case("UTC").then_some(TimeZone::UTC);
        Some((rest, utc.or(own).or_else(|| TimeZone::get(name).ok())?))
    };
    let numeric = || {
        let clock = text.find(':')?;
        let (rest, offset) = text.split_at(clock + text[clock..].find(['+', '-', 'Z', 'z'])?);
        if offset.eq_ignore_ascii_case("Z") {
            return Some((rest, TimeZone::UTC));
        }
        let forms = ["%:z", "%z", "%:::z"];
        let offset = forms.iter().find_map(|form| strtime::parse(form, offset).ok()?.offset())?;
        Some((rest, offset.to_time_zone()))
    };
    named().or_else(numeric).map_or((text, None), |(rest, zone)| (rest.trim_end(), Some(zone)))
}

fn split_weekday(text: &str) -> (Option<Weekday>, &str) {
    let split = text.split_once(' ').and_then(|(word, rest)| {
        let weekday =
            ["%A", "%a"].iter().find_map(|form| strtime::parse(form, word).ok()?.weekday());
        Some((Some(weekday?), rest))
    });
    split.unwrap_or((None, text))
}

fn split_clock(text: &str) -> Option<(&str, Option<civil::Time>)> {
    let Some(colon) = text.find(':') else { return Some((text, None)) };
    let (day, clock) = text.split_at(text[..colon].rfind([' ', 'T', 't']).map_or(0, |at| at + 1));
    let forms = ["%H:%M", "%H:%M:%S%.f"];
    let clock = forms.iter().find_map(|form| civil::Time::strptime(form, clock).ok())?;
    Some((day.trim_end_matches([' ', 'T', 't']), Some(clock)))
}

fn date(text: &str) -> Option<Date> {
    let forms = if text.len() == 8 { ["%Y%m%d", "%F"].as_slice() } else { &["%F"] };
    let date = forms.iter().find_map(|form| Date::strptime(form, text).ok())?;
    (1970..3000).contains(&date.year()).then_some(date)
}

/// A day without a year, as in syslog's "Feb 3", is the last one of that name.
fn day_near(today: Date, word: &str) -> Option<Date> {
    match word.to_ascii_lowercase().as_str() {
        "" | "today" => Some(today),
        "yesterday" => today.yesterday().ok(),
        "tomorrow" => today.tomorrow().ok(),
        _ => [today.year(), today.year() - 1].into_iter().find_map(|year| {
            let text = format!("{word} {year}");
            let forms = ["%b %d %Y", "%d %b %Y"];
            forms.iter().find_map(|form| Date::strptime(form, &text).ok()).filter(|it| *it <= today)
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_zone(zone: &str, text: &str) -> Result<String, String> {
        let zone = TimeZone::posix(zone).unwrap();
        let now = "2026-02-03T16:30:00Z".parse::<Timestamp>().unwrap().to_zoned(zone.clone());
        read(text, &now, &zone).unwrap_or(Err("no time".into())).map(Time::to_second)
    }

    /// There, it is half past one on Wednesday 4 February.
    fn in_tokyo(text: &str) -> Result<String, String> {
        in_zone("JST-9", text)
    }

    #[test]
    fn what_journalctl_takes_means_the_same() {
        let times = [
            ("now", "2026-02-03T16:30:00Z"),
            ("today", "2026-02-03T15:00:00Z"),
            ("Yesterday", "2026-02-02T15:00:00Z"),
            ("tomorrow", "2026-02-04T15:00:00Z"),
            ("today UTC", "2026-02-03T00:00:00Z"),
            ("yesterday 14:00", "2026-02-03T05:00:00Z"),
            ("1:00", "2026-02-03T16:00:00Z"),
            ("14:00:30 UTC", "2026-02-03T14:00:30Z"),
            ("1 hour ago", "2026-02-03T15:30:00Z"),
            ("-1h 30min", "2026-02-03T15:00:00Z"),
            ("+2 days", "2026-02-05T16:30:00Z"),
            ("5min left", "2026-02-03T16:35:00Z"),
            ("24h", "2026-02-02T16:30:00Z"),
            ("3600", "2026-02-03T15:30:00Z"),
            ("604800", "2026-01-27T16:30:00Z"),
            ("forever", "1970-01-01T00:00:00Z"),
            ("@1770000000", "2026-02-02T02:40:00Z"),
            ("2026-02-03", "2026-02-02T15:00:00Z"),
            ("20261220", "2026-12-19T15:00:00Z"),
            ("Tue 2026-02-03 14:00:00 JST", "2026-02-03T05:00:00Z"),
            ("2026-02-03 14:00 Europe/Paris", "2026-02-03T13:00:00Z"),
            ("2026-02-03T14:00:00+09:00", "2026-02-03T05:00:00Z"),
            ("2026-02-03 14:00 -0330", "2026-02-03T17:30:00Z"),
            ("2026-02-03T14:00+01", "2026-02-03T13:00:00Z"),
            ("2026-02-03T14:00:00.250Z", "2026-02-03T14:00:00Z"),
            ("Feb  3 14:00:00", "2026-02-03T05:00:00Z"),
            ("24 Dec", "2025-12-23T15:00:00Z"),
        ];
        for (text, expected) in times {
            assert_eq!(in_tokyo(text).as_deref(), Ok(expected), "{text}");
        }
    }

    #[test]
    fn what_has_two_meanings_or_none_is_refused() {
        let mistakes = [
            ("2026", "a year (write 2026-01-01) or seconds ago (write 2026s)"),
            ("1400", "write 14:00"),
            ("7", "write 7d or 7h"),
            ("202612", "a date"),
            ("260220", "a date"),
            ("1770000000", "write @1770000000"),
            ("1M", "minutes or months"),
            ("2M ago", "minutes or months"),
            ("never", "ambiguous"),
            ("02/03/2026", "the year first"),
            ("26-02-03", "the year first"),
            ("Mon 2026-02-03", "is a Tuesday"),
            ("2026-02-30", "no time"),
            ("25:00", "no time"),
            ("14:00 Mars/Olympus", "no time"),
            ("é:é", "no time"),
            ("", "no time"),
        ];
        for (text, cause) in mistakes {
            let error = in_tokyo(text).expect_err(text);
            assert!(error.contains(cause), "{text}: {error}");
        }
    }

    #[test]
    fn an_hour_that_came_twice_needs_its_offset() {
        let in_paris = |text| in_zone("CET-1CEST,M3.5.0,M10.5.0/3", text);
        assert!(in_paris("2025-10-26 02:30").unwrap_err().ends_with("add +02 or +01"));
        assert_eq!(in_paris("2025-10-26 02:30 +02").unwrap(), "2025-10-26T00:30:00Z");
        assert_eq!(in_paris("2025-10-26 02:30 CET").unwrap(), "2025-10-26T01:30:00Z");
    }
}
