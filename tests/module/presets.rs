//! Each preset against its row in the manual, and observe mode.

use tierlock_tests::*;

/// alice has logged in from [`HOME`].
fn host(preset: &str) -> Host {
    let host = Host::new(&format!("preset = \"{preset}\""));
    host.login("alice").from(HOME).assert_open();
    host
}

#[track_caller]
fn assert_account_wide_lock(host: &Host, failures: u32, seconds: Value) {
    host.login("alice").from(STRANGER).fail(failures - 1);
    assert!(!host.is_locked("alice"));
    host.login("alice").from(STRANGER).wrong();
    assert_eq!(host.status("alice")["locks"][0]["remaining_seconds"], seconds);
    host.login("alice").from(HOME).assert_refused();
    host.login("alice").at_console().assert_refused();
}

fn locks_root_at_the_console(host: &Host) -> bool {
    host.login("root").at_console().fail(5);
    !host.login("root").at_console().right().passed()
}

#[test]
fn strict_cis_and_pci() {
    for (preset, seconds, includes_root) in
        [("strict", 900, false), ("cis", 900, true), ("pci", 1800, false)]
    {
        let host = host(preset);
        assert_account_wide_lock(&host, 5, json!(seconds));
        assert_eq!(locks_root_at_the_console(&host), includes_root, "{preset}");
        host.wait("30m");
        assert_has(host.login("alice").from(ELSEWHERE).fail(5).message(), "24 hours");
    }
}

#[test]
fn three_strikes() {
    let host = host("three-strikes");
    assert_account_wide_lock(&host, 3, Value::Null);
    for left in ["2 attempts remaining.", "1 attempt remaining.", "until it is reset"] {
        assert_has(host.login("bob").from(ELSEWHERE).wrong().message(), left);
        host.wait("100days");
    }
    host.login("bob").from(HOME).assert_refused();
}

#[test]
fn per_address() {
    let host = host("per-address");
    for n in 0..30 {
        let message = host.login("alice").from(format!("203.0.113.{n}")).fail(4).messages;
        assert_eq!(message, ["1 attempt remaining."]);
    }
    assert_has(
        host.login("bob").from(HOME).fail(5).message(),
        "address is temporarily locked for 15 minutes",
    );
    host.login("alice").from(HOME).assert_refused();
    host.login("alice").from(ELSEWHERE).assert_open();
    assert_has(host.login("root").service("ftp").fail(100).message(), "24 hours");
}

#[test]
fn stig() {
    let host = host("stig");
    host.login("alice").from(ELSEWHERE).fail(2);
    host.wait("15m");
    assert_account_wide_lock(&host, 3, Value::Null);
    assert!(locks_root_at_the_console(&host));

    host.set_stack("login", stacks::DEBIAN, "");
    let mut session = host.login("alice").from(STRANGER).start();
    assert_eq!(session.log_in(&["wrong"]).message(), "");
    assert!(session.waited_ms >= 4000);
}

#[test]
fn a_key_overrides_its_preset_and_leaves_the_rest() {
    let host = Host::new(
        "preset = \"three-strikes\"\n[account]\ntiers = [{ failures = 2, lock = \"1m\" }]",
    );
    assert_account_wide_lock(&host, 2, json!(60));
}

#[test]
fn observe_mode_logs_what_it_would_refuse_and_refuses_and_shows_nothing() {
    for stack in stacks::ALL {
        let host = Host::with_stack(
            stack,
            "mode = \"observe\"\naccount.deny_key_logins = true\nmessages.show_remaining = \"always\"",
        );
        let alice = host.login("alice").from(STRANGER);
        assert!((0..6).all(|_| alice.wrong().messages.is_empty()));
        assert_eq!(
            alice.right(),
            Outcome { code: SUCCESS, prompts: vec!["Password: ".into()], messages: vec![] }
        );
        assert_eq!(host.events("ACCOUNT_LOCKED_TEMP").len(), 1);
        assert_eq!(host.events("LOGIN_REFUSED").len(), 2);
        assert!(host.syslog().lines().all(|line| line.ends_with(" observed=true")));
        assert!(alice.by_key().passed());
        assert_has(host.tierlock("check alice").ok(), "observe mode");
    }
}
