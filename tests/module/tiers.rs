//! How failures on one account add up to locks, and how those end.

use tierlock_tests::*;

#[test]
fn four_failures_leave_the_account_open_and_the_fifth_locks_it() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    assert_eq!(alice.fail(4).message(), "");
    assert!(!host.is_locked("alice"));

    assert_eq!(
        alice.wrong().message(),
        "This account is temporarily locked for 15 minutes after too many wrong passwords. \
         Ask your administrator to unlock it or reset your password."
    );
    alice.assert_refused();
    let status = host.status("alice");
    assert_eq!(status["locks"][0]["code"], "ACCOUNT_TEMPORARILY_LOCKED");
    assert_eq!(status["locks"][0]["until"], "2026-02-03T14:47:18Z");
    assert_eq!(status["locks"][0]["remaining_seconds"], 900);
    let source = &status["sources"][0];
    assert_eq!(
        json!([source["source"], source["factor"], source["failures"], source["familiar"]]),
        json!([STRANGER, "password", 5, false])
    );
}

#[test]
fn two_accounts_with_four_failures_each_stay_open() {
    let host = Host::new("");
    let logins = ["alice", "bob"].map(|user| host.login(user).from(STRANGER));
    logins.iter().for_each(|login| drop(login.fail(4)));
    logins.iter().for_each(Login::assert_open);
}

#[test]
fn the_lock_holds_through_further_attempts_and_ends_to_the_second() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    alice.fail(5);
    host.wait("5m 1s");
    assert_has(alice.fail(20).message(), "Try again in 10 minutes");
    host.wait("8m 59s");
    alice.assert_refused();
    host.wait("59s");
    assert_has(alice.assert_refused().message(), "Try again in 1 minute.");
    host.wait("1s");
    alice.assert_open();
}

#[test]
fn ten_failures_in_a_day_lock_for_a_day() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    alice.fail(5);
    host.wait("90m");
    assert_eq!(alice.fail(4).message(), "");
    host.wait("30m");
    assert_has(alice.wrong().message(), "locked for 24 hours");
    assert_eq!(host.status("alice")["locks"][0]["code"], "ACCOUNT_LOCKED_24H");

    host.wait("23h 59m 59s");
    alice.assert_refused();
    assert_eq!(host.failures("alice"), 1, "the counter stays on show during the lock");
    host.wait("1s");
    assert_eq!(alice.fail(4).message(), "");
}

#[test]
fn half_an_idle_hour_resets_the_first_counter_alone() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    alice.fail(3);
    host.wait("35m");
    alice.wrong();
    assert_eq!(host.failures("alice"), 1);
    assert_eq!(host.status("alice")["sources"][0]["failures_24h"], 4);
    assert_eq!(host.events("ATTEMPT_COUNTER_RESET").len(), 1);
}

#[test]
fn any_list_of_tiers_works_up_to_forever() {
    let host = Host::new(
        r#"account.tiers = [{ failures = 2, lock = "1h" }, { failures = 3, lock = "2h" }, { failures = 4, within = "7d", lock = "forever" }]"#,
    );
    let alice = host.login("alice").from(STRANGER);
    assert_has(alice.fail(2).message(), "for 1 hour after");
    host.wait("1h");
    assert_has(alice.wrong().message(), "for 2 hours after");
    host.wait("3days");
    assert_has(alice.wrong().message(), "until it is reset");
    host.wait("10years");
    alice.assert_refused();
    let lock = &host.status("alice")["locks"][0];
    assert_eq!(json!([lock["code"], lock["until"]]), json!(["ACCOUNT_LOCKED_PERMANENT", null]));
    host.tierlock("reset alice").ok();
    alice.assert_open();
}

#[test]
fn logging_in_between_guesses_does_not_escape_the_daily_ceiling() {
    let host = Host::new("");
    let alice = host.login("alice").from(HOME);
    for _ in 0..24 {
        alice.fail(4);
        alice.assert_open();
    }
    alice.fail(3);
    alice.assert_open();
    assert_has(alice.wrong().message(), "24 hours");
    assert_eq!(host.status("alice")["locks"][0]["rule"], "daily-ceiling");
}

#[test]
fn a_lock_dated_in_the_future_runs_from_when_it_is_first_seen() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    host.set_time("2031-01-01T00:00:00Z");
    alice.fail(5);
    host.set_time(START);
    assert_has(alice.assert_refused().message(), "15 minutes");
    host.wait("15m");
    alice.assert_open();
}

#[test]
fn syslog_tells_the_whole_story() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER).service("sshd");
    alice.fail(6);
    host.wait("15m");
    alice.assert_open();
    alice.assert_open();

    let who = format!(
        "user=alice uid=1001 source={STRANGER} address={STRANGER} service=sshd factor=password"
    );
    let syslog = host.syslog();
    let lines: Vec<_> = syslog
        .lines()
        .map(|line| line.strip_prefix("pam_tierlock(sshd:auth): event=").unwrap())
        .collect();
    assert_has(
        lines[0],
        &format!("LOGIN_FAILED level=WARNING {who} reason=INVALID_PASSWORD attempts=1 "),
    );
    assert_has(
        lines[5],
        &format!(
            "ACCOUNT_LOCKED_TEMP level=WARNING {who} attempts=5 code=ACCOUNT_TEMPORARILY_LOCKED rule=tier-1 until=2026-02-03T14:47:18.000Z"
        ),
    );
    let rest: Vec<_> = lines[6..].iter().map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(
        rest,
        [
            "LOGIN_REFUSED",
            "ACCOUNT_UNLOCKED_AUTO",
            "LOGIN_SUCCESS_AFTER_FAILURES",
            "LOGIN_FROM_NEW_IP"
        ]
    );
}
