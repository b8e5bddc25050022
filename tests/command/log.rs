//! `log` and `report`.

use tierlock_tests::*;

/// alice mistypes at home, is unlocked and gets in. An hour later a stranger guesses at bob.
fn busy_day() -> Host {
    let host = Host::new("");
    host.login("alice").from(HOME).fail(5);
    host.tierlock("reset alice").ok();
    host.login("alice").from(HOME).assert_open();
    host.wait("1h");
    host.login("bob").from(STRANGER).fail(14);
    host
}

#[test]
fn log_filters_by_user_source_event_and_time() {
    let host = busy_day();
    let lines = |filter: &str| host.tierlock(&format!("log --json {filter}")).ok().lines().count();
    let filters = [
        ("", 24),
        ("--user Alice", 9),
        ("--user carol", 0),
        ("--source 203.0.113.7", 15),
        ("--source 192.0.2.0/24", 8),
        ("--event login_refused,ACCOUNT_LOCKED_TEMP", 11),
        ("--since 30m", 15),
        ("--since 2026-02-03T15:00", 15),
        ("--since 2026-02-04", 0),
        ("--user bob --event LOGIN_FAILED", 5),
    ];
    for (filter, expected) in filters {
        assert_eq!(lines(filter), expected, "{filter}");
    }
    assert_eq!(
        host.tierlock("log --user bob --event ACCOUNT_LOCKED_TEMP").ok().lines().last().unwrap(),
        "2026-02-03T15:32:18Z  ACCOUNT_LOCKED_TEMP           bob                203.0.113.7      login    attempts=5 rule=tier-1 until=2026-02-03T15:47:18Z # account locked for 15 minutes against strangers"
    );
}

#[test]
fn follow_goes_on_across_midnight() {
    let host = Host::new("");
    let follow = Background::start(&mut host.tierlock_command("log --follow"));
    for user in ["alice", "bob"] {
        host.login(user).from(STRANGER).wrong();
        follow.wait_for(user);
        host.wait("1day");
    }
    assert_eq!(follow.output().lines().count(), 3);
}

#[test]
fn csv_cells_and_the_terminal_keep_foreign_text_inert() {
    let host = Host::new("log_unknown_names = true");
    for name in ["=cmd|'/c calc'!a1", " +1", "@sum(a1)", "a,\"b\"", "x;=1+1", "\x1b[2J\n\t=1"] {
        host.login(name).from(STRANGER).wrong();
    }
    let csv = host.tierlock("log --csv").ok();
    let users: Vec<_> = csv
        .lines()
        .skip(1)
        .map(|line| line.split_once("WARNING,").unwrap().1.split_once(",,203").unwrap().0)
        .collect();
    assert_eq!(
        users,
        [
            "'=cmd|'/c calc'!a1",
            "' +1",
            "'@sum(a1)",
            r#""a,""b""""#,
            r"x\x3b=1+1",
            r"\x1b[2j\x0a\x09=1"
        ]
    );
    assert!(csv.starts_with("time,event,level,user,uid,source,"));

    let edited =
        std::fs::read_to_string(&host.journal_files()[0]).unwrap().replace("@sum", r"\u001b]0;");
    std::fs::write(&host.journal_files()[0], edited).unwrap();
    for args in ["log", "log --csv", "log --json", "report"] {
        let shown = Run::of(host.tierlock_command(args).env("CLICOLOR_FORCE", "1")).ok();
        assert_lacks(shown, "\x1b]");
    }
}

#[test]
fn a_location_database_adds_city_and_country() {
    let host = busy_day();
    let with_places =
        |args: &str| host.tierlock(&format!("{args} --geoip {}", host.geoip().display()));
    assert_has(with_places("log --user bob").ok(), "location=\"Lyon, France\"");
    assert_has(with_places("log --user alice --json").ok(), "\"location\":\"Canada\"");
    assert_eq!(with_places("report --json").json()["top_sources"][0]["location"], "Lyon, France");
}

#[test]
fn report_charts_attempts_and_names_likely_false_locks() {
    let host = busy_day();
    let report = host.tierlock("report --json").json();
    assert_eq!(report["attempts"], json!({ "succeeded": 1, "failed": 10, "refused": 9 }));
    assert_eq!(json!([report["refused_share"], report["account_locks"]]), json!([0.45, 2]));
    assert_eq!(
        report["top_accounts"][0],
        json!({ "name": "bob", "succeeded": 0, "failed": 5, "refused": 9 })
    );
    assert_eq!(
        report["likely_false_locks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| &it["user"])
            .collect::<Vec<_>>(),
        ["alice"]
    );

    let drawn = host.tierlock("report").ok();
    assert_has(
        &drawn,
        &format!("2026-02-03 14:00        6 │{}{}\n", "░".repeat(4), "▒".repeat(18)),
    );
    assert_has(
        &drawn,
        &format!("2026-02-03 15:00       14 │{}{}\n", "▒".repeat(18), "█".repeat(33)),
    );
    assert_has(&drawn, "9 refused (45.0%)");
    assert_has(Host::new("").tierlock("report --since forever").ok(), "No attempts");
}
