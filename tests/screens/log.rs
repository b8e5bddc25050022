//! `log` in words, and the times that it takes.

use tierlock_tests::*;

use crate::{TOKYO, flowing, screen};

/// In Tokyo, alice is locked at 23:32 and unlocked at 00:32. It is now 01:32.
fn night() -> Host {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(6);
    host.wait("1h");
    host.tierlock("lock bob --for 30d --reason holiday").ok();
    host.wait("1h");
    host
}

#[test]
fn events_are_told_in_words_under_their_day() {
    let expected = "\
Tuesday 3 February 2026, JST (UTC+09:00)
23:32:18 alice             203.0.113.7     wrong password, 5 so far (login)
23:32:18 alice             203.0.113.7     account locked for 15 minutes against
                                           strangers
23:32:18 alice             203.0.113.7     refused: account locked (login)
Wednesday 4 February 2026, JST (UTC+09:00)
00:32:18 bob               -               account locked for 30 days, by carol:
                                           holiday
";
    assert_eq!(screen(&night(), "log -n 4"), expected);
}

#[test]
fn a_time_is_local_and_only_a_script_s_date_is_utc() {
    let host = night();
    for when in [
        "today",
        "0:30",
        "'90 min ago'",
        "-90m",
        "20260204",
        "'2026-02-04 00:30'",
        "2026-02-04T00:30:00+09:00",
    ] {
        assert_eq!(
            screen(&host, &format!("log --since {when}")).matches(":32:18").count(),
            1,
            "{when}"
        );
    }
    let piped = |args| Run::of(host.tierlock_command(args).env("TZ", TOKYO)).ok().lines().count();
    assert_eq!(piped("log --json --since today"), 1);
    assert_eq!(piped("log --json --since 2026-02-03T15:30"), 1);
    assert_has(
        flowing(&screen(&host, "log --since 2026-02-03T15:30 | wc -l")),
        "read as 2026-02-03T15:30:00Z",
    );
    assert_has(
        screen(&host, "log --since 14:00"),
        "No events since 14:00:00 JST (UTC+09:00), which is still to come.",
    );
}

#[test]
fn until_and_lines_bound_the_log() {
    let host = night();
    host.wait("3days");
    host.login("carol").from(ELSEWHERE).wrong();
    let filters = [
        ("-n 20", 9),
        ("-n 2", 2),
        ("-n 0", 0),
        ("-n", 9),
        ("alice", 7),
        ("alice -n 3", 3),
        ("198.51.100.0/24", 1),
        ("--until 2026-02-03T14:32:18Z", 7),
        ("--until 2026-02-03T14:32:17Z", 0),
        ("--since 2026-02-03T15:00 --until yesterday", 1),
        ("--until yesterday --follow", 8),
    ];
    for (filter, expected) in filters {
        assert_eq!(
            host.tierlock(&format!("log --json {filter}")).ok().lines().count(),
            expected,
            "{filter}"
        );
    }
    assert_eq!(host.tierlock("log --json -n 1").json()["user"], "carol");
    assert_eq!(host.tierlock("log --json -n 1 --until yesterday").json()["user"], "bob");
}

#[test]
fn follow_begins_with_the_last_lines() {
    let host = night();
    let follow = Background::start(&mut host.tierlock_command("log --json -f -n 1"));
    follow.wait_for("bob");
    host.login("carol").from(ELSEWHERE).wrong();
    follow.wait_for(ELSEWHERE);
    assert_eq!(follow.output().lines().count(), 2);
}

#[test]
fn foreign_text_stays_inert_in_words() {
    let host = Host::new("log_unknown_names = true");
    host.login(format!("\x1b[2J\n{}", "x ".repeat(20))).from("\x1b]0;title\x07").fail(5);
    for args in ["log", "status"] {
        let shown = screen(&host, args);
        assert_has(&shown, r"\x1b]0;title\x07");
        assert_lacks(&shown, "\x1b");
    }
}

#[test]
fn invented_names_are_told_as_such_and_are_one_row_of_the_report() {
    let host = crate::busy_host();
    let shown = screen(&host, "log 198.18.0.1");
    assert_has(shown, "(no such user)    198.18.0.1      wrong password (login)");
    let top = &host.tierlock("report --json").json()["top_accounts"];
    let rows: Vec<_> =
        top.as_array().unwrap().iter().map(|it| json!([it["name"], it["failed"]])).collect();
    assert_eq!(json!(rows), json!([["(no such user)", 30], ["alice", 5], ["carol", 2]]));
}
