use super::*;

fn in_zone(zone: &str, text: &str) -> Result<String, String> {
    let zone = TimeZone::posix(zone).unwrap();
    let now = "2026-02-03T16:30:00Z".parse::<Timestamp>().unwrap().to_zoned(zone.clone());
    let Moment { time, doubt } = read_in(text, &now, &zone).unwrap_or(Err("no time".into()))?;
    Ok(doubt.iter().fold(time.to_second(), |time, doubt| format!("{time}, {doubt}")))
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
fn what_has_two_meanings_says_how_it_was_read() {
    let doubts = [
        ("2026", "2026-02-03T15:56:14Z", "for the year, write 2026-01-01"),
        ("1800", "2026-02-03T16:00:00Z", "write 18:00"),
        ("7", "2026-02-03T16:29:53Z", "as in 7d"),
        ("86399", "2026-02-02T16:30:01Z", "read as 86399 seconds ago"),
        ("260220", "2026-01-31T16:13:00Z", "a date"),
        ("1770000000", "1970-01-02T13:50:00Z", "write @1770000000"),
        ("1M", "2026-02-03T16:29:00Z", "minutes or months"),
        ("2M ago", "2026-02-03T16:28:00Z", "minutes or months"),
        ("never", "1970-01-01T00:00:00Z", "read as forever"),
    ];
    for (text, time, advice) in doubts {
        let reading = in_tokyo(text).unwrap();
        assert!(reading.starts_with(time) && reading.contains(advice), "{text}: {reading}");
    }
}

#[test]
fn what_has_no_meaning_is_refused() {
    let mistakes = [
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
fn an_hour_that_came_twice_is_the_first_without_its_offset() {
    let in_paris = |text| in_zone("CET-1CEST,M3.5.0,M10.5.0/3", text);
    let first = in_paris("2025-10-26 02:30").unwrap();
    assert!(first.starts_with("2025-10-26T00:30:00Z") && first.ends_with("add +01"), "{first}");
    assert_eq!(in_paris("2025-10-26 02:30 +02").unwrap(), "2025-10-26T00:30:00Z");
    assert_eq!(in_paris("2025-10-26 02:30 CET").unwrap(), "2025-10-26T01:30:00Z");
}
