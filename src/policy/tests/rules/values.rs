//! Times, lengths, sources and names, to text and back.

use tierlock_policy::*;

use crate::world::span;

#[test]
fn lengths_print_in_their_largest_exact_unit() {
    for text in [
        "0ms", "800ms", "1500ms", "1s", "90s", "15m", "90m", "1h", "24h", "2d", "36500d", "forever",
    ] {
        assert_eq!(span(text).to_string(), text);
    }
    assert_eq!(
        [span("Never"), span("900"), span("1h 30 Minutes")],
        [Span::FOREVER, Span(900_000), Span(5_400_000)]
    );
    for text in ["", "-1", "soon", "36501d", "99999999999999999999"] {
        assert!(text.parse::<Span>().is_err(), "{text}");
    }
    assert_eq!([0, 1, 1000, 1001].map(|ms| Span(ms).ceil(Span::SECOND)), [0, 1, 1, 2]);
    assert_eq!(std::time::Duration::from(span("2s")).as_secs(), 2);
}

#[test]
fn times_are_rfc_3339_and_never_overflow() {
    let time: Time = "2026-02-03T14:32:18.250Z".parse().unwrap();
    assert_eq!(time, Time(1_770_129_138_250));
    assert!("2026-02-03T14:32:18.250+05:30".parse::<Time>().is_err());
    assert_eq!((time - span("1m")).to_string(), "2026-02-03T14:31:18.250Z");
    assert_eq!((time + Span::FOREVER).to_second(), "9999-12-31T23:59:59Z");
}

#[test]
fn a_time_in_any_year_reads_back() {
    for day in (0..2_932_000).step_by(97) {
        let time = Time(86_399_999) + Span::DAY * day;
        assert_eq!(time.to_string().parse(), Ok(time));
    }
    for text in ["1969-12-31T23:59:59Z", "2100-02-29T00:00:00Z", "+026-02-03T14:32:18Z", "20"] {
        assert!(text.parse::<Time>().is_err(), "{text}");
    }
}

#[test]
fn json_holds_text_and_takes_seconds() {
    let json = r#"["2026-02-03T14:32:18.250Z","15m"]"#;
    let pair: (Time, Span) = serde_json::from_str(json).unwrap();
    assert_eq!(serde_json::to_string(&pair).unwrap(), json);
    assert_eq!(serde_json::from_str::<Span>("60").unwrap(), Span::MINUTE);
    let error = |json| serde_json::from_str::<Span>(json).unwrap_err().to_string();
    assert!(error("-1").contains("negative") && error("true").contains("a duration such as"));
}

#[test]
fn every_source_parses_back_and_knows_its_kind() {
    // Remote, always familiar, lockable.
    let kinds = [
        ("192.0.2.1", [true, false, true]),
        ("192.0.2.0/24", [true, false, true]),
        ("2001:db8::/64", [true, false, true]),
        ("trusted:192.0.2.0/24", [true, true, false]),
        ("host:a.example", [true, false, true]),
        ("console", [false, true, false]),
        ("local", [false, true, false]),
        ("local:7", [false, false, true]),
        ("service:ftp", [false, false, false]),
    ];
    for (text, kind) in kinds {
        let source: Source = text.parse().unwrap();
        assert_eq!(source.to_string(), text);
        assert_eq!(
            [source.is_remote(), source.is_always_familiar(), source.is_lockable()],
            kind,
            "{text}"
        );
    }
    assert!(
        ["", "192.0.2.0/33", "local:x", "nowhere"]
            .iter()
            .all(|text| text.parse::<Source>().is_err())
    );
}

#[test]
fn only_root_on_a_real_terminal_is_the_console() {
    let source = |tty: &str, caller| {
        Origin { service: "x".into(), tty: Some(tty.into()), caller, ..Origin::default() }
            .source(Some(7), &SourcePolicy::default())
            .to_string()
    };
    for tty in ["/dev/tty1", "tty12", "ttyS0", "/dev/ttyAMA0", "hvc0", "/dev/console", ":0", ":1.0"]
    {
        assert_eq!(source(tty, 0), "console", "{tty}");
    }
    for tty in ["/dev/pts/1", "/dev/tty", "ttyp0", "ssh", "cron", "evil:0", ""] {
        assert_eq!(source(tty, 0), "service:x", "{tty}");
    }
    assert_eq!([source("tty1", 7), source("tty1", 8)], ["local", "local:8"]);
}

#[test]
fn networks_are_made_canonical() {
    let network = |text: &str| Network::try_from(text.to_owned()).unwrap().0.to_string();
    assert_eq!(
        ["192.0.2.9/24", " 192.0.2.9 ", "::ffff:192.0.2.0/120"].map(network),
        ["192.0.2.0/24", "192.0.2.9/32", "192.0.2.0/24"]
    );
}

#[test]
fn a_lock_has_the_code_of_its_length() {
    let code = |target, length| {
        Lock::manual(target, "root".into(), None, span(length), Time(0)).code().to_string()
    };
    assert_eq!(
        ["86399s", "24h", "forever"].map(|length| code(Target::Account, length)),
        ["ACCOUNT_TEMPORARILY_LOCKED", "ACCOUNT_LOCKED_24H", "ACCOUNT_LOCKED_PERMANENT"]
    );
    assert_eq!(code(Target::Source, "forever"), "SOURCE_LOCKED");
    assert_eq!([Rule::Tier(2).to_string(), Factor::Otp.to_string()], ["tier-2", "otp"]);
}
