//! What an administrator writes.

use std::path::Path;

use serde_json::Value;
use tierlock_admin::firewall::{self, Ports};
use tierlock_admin::{lengths, list};
use tierlock_config::{Config, Document};
use tierlock_history::when;
use tierlock_policy::{Source, Span, Time};

use crate::NOW;
use crate::template::{JSON, Template};

/// What parses, prints as something that parses to the same.
pub fn durations(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    if let Ok(span) = text.parse::<Span>() {
        assert_eq!(span.to_string().parse(), Ok(span));
        assert!(!lengths::in_words(span).is_empty());
    }
    if let Ok(time) = text.parse::<Time>() {
        assert_eq!(time.to_string().parse(), Ok(time));
    }
    match when::read(&text, NOW, false) {
        Ok(moment) => assert!(moment.time.to_string().parse::<Time>().is_ok()),
        Err(error) => assert!(!error.contains(char::is_control)),
    }
}

/// A list that is accepted means the same when it is written out, and an error is one line.
pub fn lists(input: &[u8]) {
    let read = |bytes: &[u8]| list::parse(bytes, |address| Source::of_address(address, 64));
    match read(input) {
        Ok(sources) => {
            let written: String = sources.iter().map(|source| format!("{source}\n")).collect();
            assert_eq!(read(written.as_bytes()), Ok(sources));
        }
        Err(error) => assert!(!error.contains(char::is_control)),
    }
    if let Ok(source) = String::from_utf8_lossy(input).parse::<Source>() {
        assert_eq!(source.to_string().parse(), Ok(source));
    }
}

/// A policy that is accepted can be applied, and an error is one line.
pub fn policy(input: &[u8]) {
    lengths::warnings(&Document::new(Path::new("policy"), input));
    match Config::parse(Path::new("policy"), input) {
        Ok(config) => assert!(config.delay.pick(u64::MAX) <= config.delay.max),
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
    }
}

/// The firewall guards ranges that nftables takes: in order, apart, and without port 0.
pub fn ports(input: &[u8]) {
    match firewall::Settings::of(&Document::new(Path::new("settings"), input)) {
        Ok(settings) => {
            let ports = settings.guarded(&Ports::default(), &Ports::from_iter([22])).all();
            let mut last = 0;
            for range in ports.iter() {
                assert!(last < *range.start() && !range.is_empty());
                last = *range.end();
            }
            assert!(last > 0);
        }
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
    }
}

/// An error in the relay's settings is one line.
pub fn relay(input: &[u8]) {
    let document = Document::new(Path::new("settings"), input);
    if let Err(error) = tierlock_relay_config::Settings::parse(&document) {
        assert!(!error.to_string().contains(char::is_control));
    }
}

/// Whatever a name holds, it arrives as one JSON string. Any body can be filled.
pub fn templates(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let values = [("{user}", Value::from(&*text)), ("{to}", Value::from("x"))];
    let filled = Template::new(r#"["{user}", "{to}"]"#, Some(JSON)).fill(&values);
    assert_eq!(serde_json::from_str::<[String; 2]>(&filled).unwrap(), [&*text, "x"]);
    Template::new(&text, None).fill(&values[1..]);
}
