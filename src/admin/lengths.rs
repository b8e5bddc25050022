//! Lengths of time in words, and those that parse and yet may not mean what their writer thinks.

use tierlock_config::{Document, Invalid};
use tierlock_policy::Span;
use tierlock_system::text::count;

/// "15 minutes", "24 hours", "30 days": to the nearest of the largest unit that is exact enough.
pub fn in_words(span: Span) -> String {
    if span == Span::FOREVER {
        return "forever".into();
    }
    let units = [(Span::DAY, "day"), (Span::HOUR, "hour"), (Span::MINUTE, "minute")];
    let fits = |(unit, _): &(Span, _)| span >= *unit * 2 || (span == *unit && span < Span::DAY);
    let (unit, name) = units.into_iter().find(fits).unwrap_or((Span::SECOND, "second"));
    count((span.0 + unit.0 / 2) / unit.0, name)
}

/// A length from the command line, with what to say of it if it has two meanings.
pub fn read(text: &str) -> Result<(Span, Option<String>), String> {
    let span = text.parse()?;
    Ok((
        span,
        ambiguity(text).map(|advice| format!("{text:?} is read as {}: {advice}", in_words(span))),
    ))
}

/// A file must go on loading, so its doubtful lengths get a warning each, with file and line.
pub fn warnings(document: &Document) -> Vec<String> {
    let doubts = document.single_values().into_iter().filter_map(|(key, text)| {
        let message = doubt(key.rsplit('.').next()?, &text)?;
        Some(document.reject(&Invalid { key, message }).to_string())
    });
    doubts.collect()
}

/// What to say of `text` as the value of a key or a module argument, if it is a doubtful length.
pub fn doubt(key: &str, text: &str) -> Option<String> {
    let span: Span = text.parse().ok()?;
    let is_bare = text.trim().parse::<u64>().is_ok();
    let is_under = |least| Span::ZERO < span && span < least;
    let advice = match key {
        // Here "never" says what it seems to, and pam_faillock's numbers are known to be seconds.
        "reset_after" | "unlock_time" | "root_unlock_time" if is_never(text) => return None,
        "unlock_time" | "root_unlock_time" | "fail_interval" | "timeout" => ambiguity(text)?,
        "familiar_for" if is_under(if is_bare { Span::DAY } else { Span::MINUTE * 13 }) => {
            "if you mean days or months, write \"30d\" or \"3 months\""
        }
        "lock" | "within" | "window" | "reset_after" if is_bare && is_under(Span::MINUTE) => {
            "a bare number is seconds, so write its unit, as in \"15s\" or \"15m\""
        }
        "lock" | "within" | "window" | "reset_after" | "familiar_for" | "keep" => ambiguity(text)?,
        _ => return None,
    };
    Some(format!("is read as {}: {advice}", in_words(span)))
}

/// `M` is minutes here and months to systemd. "never" may say that a thing has no end, or no start.
fn ambiguity(text: &str) -> Option<&'static str> {
    if text.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M") {
        return Some("M may be minutes or months, so write \"min\" or \"months\"");
    }
    is_never(text).then_some("\"never\" may be no time or no end, so write a length or \"forever\"")
}

fn is_never(text: &str) -> bool {
    text.trim().eq_ignore_ascii_case("never")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_is_one_number_and_a_word() {
        let lengths = [
            ("1s", "1 second"),
            ("90s", "90 seconds"),
            ("14m 59s", "15 minutes"),
            ("1h", "1 hour"),
            ("90m", "90 minutes"),
            ("24h", "24 hours"),
            ("719h 59m 59s", "30 days"),
        ];
        for (text, expected) in lengths {
            assert_eq!(in_words(text.parse().unwrap()), expected);
        }
    }
}
