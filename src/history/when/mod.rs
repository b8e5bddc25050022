//! The times that `--since` and `--until` take: journalctl's, and a plain length for "ago".

use std::time::SystemTime;

use jiff::civil::{self, Date, Weekday};
use jiff::fmt::strtime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{Timestamp, ToSpan, Zoned};
use tierlock_admin::lengths;
use tierlock_policy::{Span, Time};

#[derive(Clone, Debug)]
pub struct Moment {
    pub time: Time,
    /// How the text was read, if it has another meaning too.
    pub doubt: Option<String>,
}

/// A date without a zone is taken to be local, or with `has_utc_dates` in UTC.
pub fn read(text: &str, now: Time, has_utc_dates: bool) -> Result<Moment, String> {
    let now = Timestamp::try_from(now.to_system()).map_err(|error| error.to_string())?;
    let now = now.to_zoned(TimeZone::system());
    let zone = if has_utc_dates { &TimeZone::UTC } else { now.time_zone() };
    read_in(text.trim(), &now, zone).unwrap_or_else(|| {
        Err(format!(
            "{text:?} is neither a duration such as \"24h\" nor a time such as \
             \"yesterday\", \"14:00\" or \"2026-02-03 14:00\""
        ))
    })
}

/// `None` if the text has another form, and an error if it has this form and no meaning.
type Reading = Option<Result<Moment, String>>;

fn sure(time: Time) -> Reading {
    Some(Ok(Moment { time, doubt: None }))
}

fn read_in(text: &str, now: &Zoned, zone_of_dates: &TimeZone) -> Reading {
    let instant = time_of(now.timestamp());
    if let Some(seconds) = text.strip_prefix('@') {
        return sure(time_of(Timestamp::from_duration(format!("{seconds}s").parse().ok()?).ok()?));
    }
    on_the_calendar(text, now, zone_of_dates)
        .or_else(|| bare_number(text, instant))
        .or_else(|| relative(text, instant))
        .or_else(|| as_in_the_journal(text))
        .or_else(|| unclear_date(text))
}

fn time_of(timestamp: Timestamp) -> Time {
    SystemTime::from(timestamp).into()
}

/// Seconds ago, as in `--since 3600`.
fn bare_number(text: &str, now: Time) -> Reading {
    let number = text.parse::<u64>().ok().filter(|_| !text.starts_with('+'))?;
    let span = Span::SECOND * number;
    let other = match text.len() {
        4 if (1970..2100).contains(&number) => format!("the year, write {text}-01-01"),
        4 if number < 2400 && number % 100 < 60 => {
            format!("the time of day, write {}:{}", &text[..2], &text[2..])
        }
        6 if Date::strptime("%y%m%d", text).is_ok() => "a date, write it like 2026-02-03".into(),
        9.. => format!("a Unix time, write @{text}"),
        _ if number.is_multiple_of(60) => return sure(now - span),
        _ => "another unit, write it, as in 7d or 12h".into(),
    };
    let doubt = format!("{text:?} is read as {number} seconds ago: for {other}");
    Some(Ok(Moment { time: now - span, doubt: Some(doubt) }))
}

fn relative(text: &str, now: Time) -> Reading {
    if text.eq_ignore_ascii_case("now") {
        return sure(now);
    }
    let ahead = text.strip_prefix('+').or(text.strip_suffix(" left"));
    let text = ahead.or(text.strip_prefix('-')).or(text.strip_suffix(" ago")).unwrap_or(text);
    let (span, doubt) = lengths::read(text).ok()?;
    Some(Ok(Moment { time: if ahead.is_some() { now + span } else { now - span }, doubt }))
}

/// UTC, in forms that the calendar above refuses, such as a year far ahead.
fn as_in_the_journal(text: &str) -> Reading {
    ["", ":00", " 00:00:00"].iter().find_map(|rest| sure(format!("{text}{rest}").parse().ok()?))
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
    let doubt = match time.offset() {
        AmbiguousOffset::Fold { before, after } if clock.is_some() => Some(format!(
            "{text:?} came twice, as the clocks went back, and is read as {before}: for the \
             second, add {after}"
        )),
        _ => None,
    };
    Some(Ok(Moment { time: time_of(time.compatible().ok()?), doubt }))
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
mod tests;
