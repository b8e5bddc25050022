//! What must hold for any input to each of our own parsers. `make fuzz` searches for inputs that
//! break it, and the test below replays `seeds/`, where those that did are kept.

use std::path::Path;

use tierlock_config::Config;
use tierlock_engine::Engine;
use tierlock_journal as journal;
use tierlock_policy::{Account, AccountRecord, Guess, Origin, Records, SourceRecord, Span, Time};
use tierlock_setup::faillock::Settings;
use tierlock_stack::{Scenario, Stacks, Walk};
use tierlock_system::text;

const NOW: Time = Time(1_770_129_138_000);

/// A store that passes the check can be read in full.
pub fn store(input: &[u8]) {
    let dir = tempfile::tempdir_in("/dev/shm").unwrap();
    std::fs::write(dir.path().join("data.mdb"), input).unwrap();
    let engine = Engine::new(
        Config { state_dir: dir.path().into(), run_dir: dir.path().into(), ..Config::default() },
        |_, _| (),
    );
    assert!(
        engine.store.subjects().all(|it| it.is_ok()) || tierlock_store::verify(dir.path()).is_err()
    );
}

/// The rules take any record that decodes.
pub fn records(input: &[u8]) {
    let Ok((account, source)) = postcard::from_bytes::<(AccountRecord, SourceRecord)>(input) else {
        return;
    };
    let origin = Origin { address: Some([203, 0, 113, 7].into()), ..Origin::default() };
    let attempt = Config::default().policy().attempt(
        Account { name: "a".into(), uid: None },
        &Default::default(),
        &origin,
    );
    let mut records = Records { account, source };
    records.account.redate(NOW);
    records.account.expire(NOW);
    records.source.expire(NOW);
    records.account.counters(&attempt.rules, NOW);
    let standing = attempt.standing(&records.account.logins, &records.account.logins, NOW);
    let was_refused = records.refusal(&attempt, standing, NOW).is_some();
    records.fail(&attempt, standing, Guess { digest: Some(1), ..Guess::default() }, NOW);
    records.succeed(&attempt, standing, true, NOW);
    records.account.admit(&attempt, NOW);
    assert!(!was_refused || records.refusal(&attempt, standing, NOW).is_some());
}

/// A line that parses can be written again, and makes one harmless syslog line.
pub fn journal(input: &[u8]) {
    let shown = text::inert(input);
    assert!(
        shown.len() <= text::LONGEST
            && text::inert(&shown) == shown
            && !shown.contains(char::is_control)
    );
    let Some(event) = journal::parse_line(input) else { return };
    assert_eq!(journal::parse_line(&serde_json::to_vec(&event).unwrap()).as_ref(), Some(&event));
    let line = event.syslog_line();
    assert!(!line.contains(char::is_control) && line.matches("event=").count() == 1);
    let _ = (event.started_lock(), event.subject());
}

/// What parses, prints as something that parses to the same.
pub fn durations(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    if let Ok(span) = text.parse::<Span>() {
        assert_eq!(span.to_string().parse(), Ok(span));
    }
    if let Ok(time) = text.parse::<Time>() {
        assert_eq!(time.to_string().parse(), Ok(time));
    }
}

/// A policy that is accepted can be applied, and an error is one line.
pub fn policy(input: &[u8]) {
    match Config::parse(Path::new("policy"), input) {
        Ok(config) => assert!(config.delay.pick(u64::MAX) <= config.delay.max),
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
    }
}

/// Every stack that parses has an ending.
pub fn stacks(input: &[u8]) {
    let stacks = Stacks { dirs: vec!["".into()], drafts: [("stack".into(), input.into())].into() };
    if let Ok(entries) = stacks.read("stack", "auth") {
        assert!(!Walk::through(&entries, Scenario::default()).endings.is_empty());
    }
}

pub fn faillock(input: &[u8]) {
    assert!(
        tierlock_setup::faillock::parse_tally(input, 1000, NOW)
            .iter()
            .all(|failure| failure.at <= NOW)
    );
    let settings = Settings::parse(Path::new("faillock.conf"), input, &mut Vec::new());
    assert!(settings.tier_for(false).is_none_or(|it| it.failures > 0 && it.lock > Span::ZERO));
}

#[test]
fn every_seed_and_past_finding_holds() {
    let targets = [
        ("store", store as fn(&[u8])),
        ("records", records),
        ("journal", journal),
        ("durations", durations),
        ("policy", policy),
        ("stacks", stacks),
        ("faillock", faillock),
    ];
    for (name, target) in targets {
        let seeds =
            std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds").join(name))
                .unwrap();
        let replayed =
            seeds.map(|seed| target(&std::fs::read(seed.unwrap().path()).unwrap())).count();
        assert!(replayed > 0, "{name}");
    }
}
