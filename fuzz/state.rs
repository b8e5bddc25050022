//! What tierlock wrote itself, and reads back from a disk or a socket that may have damaged it.

use std::io::Write;
use std::os::unix::net::UnixStream;

use tierlock_config::Config;
use tierlock_engine::{Engine, Request, Step, broker};
use tierlock_journal as journal;
use tierlock_policy::{Account, AccountRecord, Guess, Origin, Records, SourceRecord};
use tierlock_system::text;

use crate::{NOW, folder_with};

/// A store that passes the check can be read in full.
pub fn store(input: &[u8]) {
    let dir = folder_with("data.mdb", input);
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

/// A frame is what was sent, and no longer than the limit, whatever its header claims.
pub fn frames(input: &[u8]) {
    const LONGEST: usize = 1000;
    let (mut client, server) = UnixStream::pair().unwrap();
    client.write_all(&input[..input.len().min(2 * LONGEST)]).unwrap();
    drop(client);
    if let Ok((kind, body)) = broker::read_frame(&server, LONGEST, None) {
        assert!(kind == input[0] && body.len() <= LONGEST && input[5..].starts_with(&body));
        let _ = postcard::from_bytes::<(Request, Step)>(&body);
    }
}
