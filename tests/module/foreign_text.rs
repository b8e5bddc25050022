//! Names and hosts come from the attacker.

use tierlock_tests::*;

fn hostile() -> Vec<Vec<u8>> {
    let forged = "x\nsyslog: pam_tierlock(sshd:auth): event=ACCOUNT_UNLOCKED_MANUAL user=root";
    let texts: [&[u8]; 7] = [
        b"",
        &[b'a'; 64 << 10],
        b"\xff\xfe\xc3(",
        forged.as_bytes(),
        b"x\" event=ACCOUNT_UNLOCKED_MANUAL \"",
        "\x1b[2J\r\x07\u{9b}\u{202e}%s%n".as_bytes(),
        br#"","event":"ACCOUNT_UNLOCKED_MANUAL"}"#,
    ];
    texts.map(Vec::from).into()
}

#[track_caller]
fn assert_inert(text: &str) {
    assert!(!text.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'), "{text:?}");
    assert!(text.lines().all(|line| line.len() < 2048));
}

#[test]
fn hostile_names_hosts_and_terminals_crash_nothing_and_forge_nothing() {
    for text in hostile() {
        let host = Host::new("log_unknown_names = true");
        assert_has(host.login(&text).from(STRANGER).fail(5).message(), "temporarily locked");
        assert_has(
            host.login("alice").from(&text).tty(&text).fail(5).message(),
            "temporarily locked",
        );
        host.login("alice").from(&text).assert_refused();

        let syslog = host.syslog();
        assert_eq!((syslog.lines().count(), host.journal().len()), (13, 13), "{syslog}");
        assert!(syslog.lines().all(|line| line.matches("event=").count() == 1), "{syslog}");
        assert_eq!(host.events("ACCOUNT_UNLOCKED_MANUAL").len(), 0);
        for shown in [syslog, host.tierlock("status").ok(), host.tierlock("status alice").ok()] {
            assert_inert(&shown);
        }
    }
}
