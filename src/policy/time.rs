//! Wall-clock instants and lengths of time, in milliseconds. All arithmetic saturates.

use std::fmt;
use std::ops::{Add, Mul, Sub};
use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Milliseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

/// A length of time in milliseconds, possibly [`Span::FOREVER`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(pub u64);

impl Time {
    /// The last instant that RFC 3339 can write.
    const LATEST: Time = Time(253_402_300_799_999);

    pub fn to_system(self) -> SystemTime {
        UNIX_EPOCH + Duration::from_millis(self.min(Self::LATEST).0)
    }

    /// RFC 3339 in whole seconds.
    pub fn to_second(self) -> String {
        humantime::format_rfc3339_seconds(self.to_system()).to_string()
    }
}

impl Span {
    pub const ZERO: Span = Span(0);
    pub const SECOND: Span = Span(1000);
    pub const MINUTE: Span = Span(60_000);
    pub const HOUR: Span = Span(3_600_000);
    pub const DAY: Span = Span(86_400_000);
    pub const FOREVER: Span = Span(u64::MAX);
    const LONGEST: Span = Span(36_500 * Self::DAY.0);

    /// How many `unit`s it takes to cover this span.
    pub fn ceil(self, unit: Span) -> u64 {
        self.0.div_ceil(unit.0.max(1))
    }

    fn finite(length: Duration) -> Result<Span, String> {
        Some(Span::from(length))
            .filter(|span| *span <= Self::LONGEST)
            .ok_or_else(|| "a duration is at most 100 years; use \"forever\"".to_owned())
    }
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Time {
        Time(Span::from(time.duration_since(UNIX_EPOCH).unwrap_or_default()).0)
    }
}

impl From<Duration> for Span {
    fn from(length: Duration) -> Span {
        u64::try_from(length.as_millis()).map_or(Span::FOREVER, Span)
    }
}

impl From<Span> for Duration {
    fn from(span: Span) -> Duration {
        Duration::from_millis(span.0)
    }
}

impl Add<Span> for Time {
    type Output = Time;
    fn add(self, span: Span) -> Time {
        Time(self.0.saturating_add(span.0))
    }
}

impl Sub<Span> for Time {
    type Output = Time;
    fn sub(self, span: Span) -> Time {
        Time(self.0.saturating_sub(span.0))
    }
}

impl Sub for Time {
    type Output = Span;
    fn sub(self, earlier: Time) -> Span {
        Span(self.0.saturating_sub(earlier.0))
    }
}

impl Add for Span {
    type Output = Span;
    fn add(self, other: Span) -> Span {
        Span(self.0.saturating_add(other.0))
    }
}

impl Mul<u64> for Span {
    type Output = Span;
    fn mul(self, times: u64) -> Span {
        Span(self.0.saturating_mul(times))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        humantime::format_rfc3339_millis(self.to_system()).fmt(f)
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if *self == Span::FOREVER {
            return f.write_str("forever");
        }
        let units = [(Span::DAY, "d"), (Span::HOUR, "h"), (Span::MINUTE, "m"), (Span::SECOND, "s")];
        let (unit, suffix) = units
            .into_iter()
            .skip(usize::from(*self == Span::DAY))
            .find(|(unit, _)| self >= unit && self.0.is_multiple_of(unit.0))
            .unwrap_or((Span(1), "ms"));
        write!(f, "{}{suffix}", self.0 / unit.0)
    }
}

impl FromStr for Time {
    type Err = humantime::TimestampError;
    fn from_str(text: &str) -> Result<Time, Self::Err> {
        // humantime would take any offset after a fraction of a second for UTC.
        if text.contains('+') && !text.ends_with("+00:00") {
            return Err(humantime::TimestampError::InvalidFormat);
        }
        // On 32 bits it reads nothing after 2038, so it gets the day in a year with the same calendar.
        let (year, rest) = text.split_at_checked(4).ok_or(Self::Err::InvalidFormat)?;
        let year: u64 = year.parse().map_err(|_| Self::Err::InvalidDigit)?;
        let days_before =
            |year: u64| (year - 1) * 365 + (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400;
        if year < 1970 {
            return Err(Self::Err::OutOfRange);
        }
        let twin = if days_before(year + 1) - days_before(year) == 366 { 1972 } else { 1970 };
        let in_twin = Time::from(humantime::parse_rfc3339_weak(&format!("{twin}{rest}"))?);
        Ok(in_twin + Span::DAY * (days_before(year) - days_before(twin)))
    }
}

impl FromStr for Span {
    type Err = String;

    /// Reads `900`, `15m`, `15 Minutes`, `1h 30m`, `forever` and `never`.
    fn from_str(text: &str) -> Result<Span, String> {
        let lower = text.trim().to_ascii_lowercase();
        if lower == "forever" || lower == "never" {
            return Ok(Span::FOREVER);
        }
        match lower.parse().map(Duration::from_secs).or(humantime::parse_duration(&lower)) {
            Ok(length) => Span::finite(length),
            Err(_) => {
                Err(format!("{text:?} is not a duration such as \"90s\", \"15m\" or \"24h\""))
            }
        }
    }
}

// People read text, and the store keeps numbers.

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if out.is_human_readable() { out.collect_str(self) } else { out.serialize_u64(self.0) }
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if out.is_human_readable() { out.collect_str(self) } else { out.serialize_u64(self.0) }
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Time, D::Error> {
        if input.is_human_readable() {
            String::deserialize(input)?.parse().map_err(de::Error::custom)
        } else {
            u64::deserialize(input).map(Time)
        }
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Span, D::Error> {
        if input.is_human_readable() {
            input.deserialize_any(SpanVisitor)
        } else {
            u64::deserialize(input).map(Span)
        }
    }
}

struct SpanVisitor;

impl de::Visitor<'_> for SpanVisitor {
    type Value = Span;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a duration such as \"15m\", or whole seconds")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Span, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_u64<E: de::Error>(self, seconds: u64) -> Result<Span, E> {
        Span::finite(Duration::from_secs(seconds)).map_err(E::custom)
    }

    fn visit_i64<E: de::Error>(self, seconds: i64) -> Result<Span, E> {
        self.visit_u64(seconds.try_into().map_err(|_| E::custom("a duration cannot be negative"))?)
    }
}
