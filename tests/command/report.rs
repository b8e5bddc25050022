//! What `report` makes of observe mode and of a siege, and how it fits a terminal.

use tierlock_tests::*;

/// What a terminal of 80 columns in Tokyo shows.
fn on_a_terminal(host: &Host, args: &str) -> String {
    let tierlock = built("tierlock");
    let line = format!(
        "stty cols 80 rows 24; {} {args} --conf {}",
        tierlock.display(),
        host.conf().display()
    );
    let mut script = host.command("script");
    script.args(["-qec", &line, "/dev/null"]).envs([("TZ", "JST-9"), ("NO_COLOR", "1")]);
    let shown = Run::of(&mut script).ok().replace('\r', "");
    assert!(shown.lines().all(|line| line.chars().count() <= 80), "{shown}");
    shown
}

#[test]
fn observe_mode_says_that_nobody_was_refused_and_who_would_have_been() {
    for stack in stacks::ALL {
        let host = Host::with_stack(stack, "mode = \"observe\"");
        host.login("alice").from(STRANGER).fail(13);
        let shown = host.tierlock("report").ok();
        assert_has(&shown, "5 failed, 8 would have been refused");
        assert_has(&shown, "nobody was refused. No real login");

        host.login("alice").from(ELSEWHERE).assert_open();
        host.tierlock("lock bob").ok();
        assert!(host.login("bob").from(HOME).by_key().passed());
        assert!(host.login("alice").from(HOME).by_key().passed());
        let report = host.tierlock("report --json").json();
        let expected = json!([
            { "time": "2026-02-03T14:32:18.000Z", "user": "alice", "source": ELSEWHERE, "rule": "account tier-1" },
            { "time": "2026-02-03T14:32:18.000Z", "user": "bob", "source": HOME, "rule": "account administrator" },
        ]);
        let checks_keys =
            stack.lines().any(|it| it.starts_with("account") && it.contains("tierlock"));
        let expected = &expected.as_array().unwrap()[..1 + usize::from(checks_keys)];
        assert_eq!(report["observed"]["would_have_refused"], json!(expected), "{stack}");
        assert_has(host.syslog(), "event=LOGIN_WOULD_BE_REFUSED level=WARNING user=alice");

        let shown = on_a_terminal(&host, "report");
        assert_has(&shown, "Observe mode: nobody was refused.");
        assert_has(&shown, "2026-02-03 23:32 JST  alice  198.51.100.20  account tier-1");
        assert_lacks(shown, "false locks");
    }
}

#[test]
fn real_refusals_are_not_hidden_by_a_change_to_observe_mode() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(7);
    host.login("alice").from(HOME).assert_refused();
    assert_eq!(host.events("LOGIN_WOULD_BE_REFUSED").len(), 0);
    host.set_policy("mode = \"observe\"");
    assert_has(host.tierlock("report").ok(), "those refusals came before");
    host.login("alice").from(STRANGER).fail(2);
    assert_has(host.tierlock("report").ok(), "Of the 5 refused, only 3 really were");
}

fn lock_for_a_day(host: &Host, login: &Login) {
    login.fail(5);
    host.wait("16m");
    login.fail(5);
}

#[test]
fn the_internet_preset_is_suggested_when_strangers_keep_an_account_locked() {
    let host = Host::new("");
    let suggested = |args: &str| {
        host.tierlock(&format!("report {args} --json")).json()["suggested_preset"] == "internet"
    };
    lock_for_a_day(&host, &host.login("root").from(STRANGER));
    host.wait("2h");
    assert!(!suggested(""));
    host.wait("10h");
    let shown = on_a_terminal(&host, "report");
    assert_has(&shown, "Strangers kept root locked for 51% of this time");
    assert!(shown.ends_with("    preset = \"internet\"\n"), "{shown}");

    host.login("root").from(STRANGER).wrong();
    assert!(suggested("--since 3h"), "the lock began before the report does");
    assert!(!suggested("--since 7d"));
    for policy in ["internet", "cis"] {
        host.set_policy(&format!("preset = {policy:?}"));
        assert!(!suggested(""));
    }
}

#[test]
fn it_is_not_suggested_for_a_lock_that_was_lifted_or_that_strangers_did_not_earn() {
    let host = Host::new("");
    lock_for_a_day(&host, &host.login("alice").from(STRANGER));
    host.tierlock("reset alice").ok();
    lock_for_a_day(&host, &host.login("bob").from("10.0.0.5"));
    lock_for_a_day(&host, &host.login("ghost").from(ELSEWHERE));
    host.tierlock("lock carol").ok();
    host.wait("12h");
    assert_lacks(host.tierlock("report").ok(), "internet");
}

#[test]
fn on_a_terminal_the_chart_fits_the_attempts() {
    let host = Host::new("");
    let rows = || {
        let shown = on_a_terminal(&host, "report");
        let rows = shown.lines().filter(|line| line.contains(['│', '┆']));
        rows.map(|row| row.split(['│', '┆']).next().unwrap().trim().to_owned()).collect::<Vec<_>>()
    };
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from("2001:db8:1111:2222::1").fail(7);
    host.wait("9h");
    assert_eq!(rows(), ["2026-02-03 23:32        8"]);
    host.login("bob").from(STRANGER).wrong();
    assert_eq!(rows(), ["2026-02-03 23:00        8", "none", "2026-02-04 08:00        1"]);
}
