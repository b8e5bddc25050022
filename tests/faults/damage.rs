//! Stores that are damaged, or of another format.

use std::fs;

use tierlock_tests::*;

use crate::set_aside;

const PAGE: usize = 4096;

/// Several levels of pages, big values and a free list. alice is locked, and familiar at home.
fn filled_host() -> Host {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(5);
    let mut flood = host.login("").start();
    flood.start_repeating(1, 0..300, ["ghost#", "2001:db8:#::1", "wrong"]);
    flood.passed();
    for _ in 0..8 {
        let login = host.login("carol").from("x".repeat(250));
        login.fail(4);
        login.assert_open();
    }
    drop(flood);
    host
}

#[test]
fn an_empty_cut_or_garbage_store_is_set_aside_and_costs_no_login() {
    let host = filled_host();
    let sound = fs::read(host.path("state/data.mdb")).unwrap();
    let garbage: Vec<u8> = std::iter::repeat_with(|| fastrand::u8(..)).take(sound.len()).collect();
    let headers_only = [&sound[..2 * PAGE], &garbage[2 * PAGE..]].concat();
    let damaged: [&[u8]; 7] = [
        b"",
        &sound[..100],
        &sound[..PAGE],
        &sound[..2 * PAGE],
        &sound[..sound.len() / 2],
        &garbage,
        &headers_only,
    ];
    for (count, bytes) in (1..).zip(damaged) {
        fs::write(host.path("state/data.mdb"), bytes).unwrap();
        host.login("bob").from(HOME).assert_open();
        assert_has(host.login("user0").from(ELSEWHERE).fail(5).message(), "temporarily locked");
        assert_eq!(set_aside(&host), count);
    }
    assert_has(host.syslog(), "`tierlock repair` restores the running locks");
    let kept = fs::read_dir(host.path("state"))
        .unwrap()
        .map(|item| fs::read(item.unwrap().path()).unwrap());
    assert_eq!(kept.filter(|bytes| *bytes == garbage).count(), 1);
}

#[test]
fn damage_deep_inside_costs_one_login_at_most() {
    let (host, mut random) = (filled_host(), fastrand::Rng::with_seed(11));
    let sound = fs::read(host.path("state/data.mdb")).unwrap();
    for round in 0..250 {
        let mut bytes = sound.clone();
        for _ in 0..random.usize(1..8) {
            // Page headers and node offsets are what LMDB trusts most.
            let reach = random.choice([24, 160, PAGE]).unwrap();
            let at = random.usize(..bytes.len() / PAGE) * PAGE + random.usize(..reach);
            bytes[at] = random.u8(..);
        }
        fs::write(host.path("state/data.mdb"), bytes).unwrap();

        let attempt = |user: &str, from: &str, answer| {
            let mut session = host.login(user).from(from).start();
            session.send(&Order::Authenticate { flags: 0 });
            session.try_finish(&[answer])
        };
        let mut outcomes = vec![attempt("bob", HOME, PASSWORD)];
        let mut client = host.login("").start();
        // Enough commits to take pages off the free list, and to move the sweep.
        client.start_repeating(1, 1000..1020, ["ghost#", "2001:db8:#::1", "wrong"]);
        let flood_died = client.report().is_none();
        drop(client);
        outcomes.extend([attempt("user1", HOME, "wrong"), attempt("bob", HOME, PASSWORD)]);
        outcomes.extend((0..10).map(|_| attempt("user2", ELSEWHERE, "wrong")));

        let lost =
            outcomes.iter().filter(|outcome| outcome.is_none()).count() + usize::from(flood_died);
        assert!(lost <= 1, "round {round}: {lost} logins died");
        assert!(
            [&outcomes[0], &outcomes[2]].into_iter().flatten().all(Outcome::passed),
            "round {round}"
        );
        assert!(
            host.login("user2").from(ELSEWHERE).fail(5).message().contains("locked"),
            "round {round}"
        );
    }
    assert!(set_aside(&host) > 50, "the damage was met");
}

#[test]
fn repair_restores_running_locks_and_familiar_sources_and_no_lock_that_was_lifted() {
    let host = filled_host();
    host.tierlock("lock carol --for 1h --reason audit").ok();
    host.tierlock(&format!("lock --source {ELSEWHERE}")).ok();
    for user in ["bob", "user0", "nobody-here"] {
        host.login(user).service("ftp").fail(5);
    }
    host.tierlock("reset bob").ok();
    host.login("user0").start().call(&Order::ChangePassword, &["a new one"]);
    host.wait("5m");
    let locks = || {
        let status = host.status("--locked");
        let entries = ["accounts", "sources"]
            .iter()
            .flat_map(|kind| status[kind].as_array().unwrap().clone());
        entries.map(|entry| entry["locks"].clone()).collect::<Vec<_>>()
    };
    let before = locks();
    assert_eq!(before.len(), 4);

    fs::write(host.path("state/data.mdb"), "garbage").unwrap();
    let error = host.tierlock("status").error();
    assert_has(&error, "damaged");
    assert_has(&error, "run `tierlock repair`");
    assert_has(host.tierlock("repair").ok(), "Restored 4 running locks");
    assert_eq!(locks(), before);
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).assert_refused();
    assert_has(host.tierlock("repair").ok(), "Restored 0 running locks");
}

fn host_with_fixture(format: &str) -> Host {
    let host = Host::new("");
    for (dir, file) in [("state", "data.mdb"), ("state", "key"), ("journal", "2026-02-03.jsonl")] {
        fs::create_dir_all(host.path(dir)).unwrap();
        let _ = fs::copy(
            project().join("tests/fixtures").join(format).join(file),
            host.path(dir).join(file),
        );
    }
    host
}

/// Never regenerate this fixture: every later version must open it as it is.
#[test]
fn a_store_and_journal_of_format_1_open_whole() {
    let host = host_with_fixture("format-1");
    let expected: Value =
        serde_json::from_str(&read("tests/fixtures/format-1/status.json")).unwrap();
    assert_covers(&host.status(""), &expected);
    assert_eq!(host.tierlock("log --json").ok().lines().count(), host.journal().len());

    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).assert_refused();
    host.login("ghost").from(HOME).assert_refused();
    assert_has(host.login("carol").at_console().fail(3).message(), "15 minutes");
    assert_eq!(set_aside(&host), 0);
}

/// Each release's own build wrote one, with locks from every circle and from a service.
#[test]
fn a_released_store_is_whole_before_and_after_its_first_commit() {
    ["format-1-dcd93e9", "format-2-0290e69"].into_iter().for_each(assert_whole);
}

fn assert_whole(fixture: &str) {
    let host = host_with_fixture(fixture);
    host.set_policy("account.count_repeats = false");
    let expected: Value =
        serde_json::from_str(&read(format!("tests/fixtures/{fixture}/status.json"))).unwrap();
    let stored = || fs::read(host.path("state/data.mdb")).unwrap();
    let old = stored();
    assert_covers(&host.status(""), &expected);
    assert_eq!(host.tierlock("log --json").ok().lines().count(), host.journal().len());
    assert!(stored() == old, "reading changes nothing");
    host.login("root").at_console().assert_open();
    host.tierlock("lock user9").ok();
    host.tierlock("reset user9").ok();
    assert!(stored() != old);
    assert_covers(&host.status(""), &expected);

    host.login("root").by_uid(1001).assert_open();
    host.login("root").from("192.0.2.99").assert_open();
    host.login("root").from("198.18.5.5").assert_refused();
    host.login("alice").from(STRANGER).assert_refused();
    host.login("bob").from("10.0.0.2").assert_refused();
    host.login("user1").from("10.0.0.2").assert_refused();
    host.login("user1").by_uid(1001).assert_open();
    host.login("user2").by_uid(1001).assert_refused();
    assert_has(host.login("user3").from("203.0.113.99").fail(2).message(), "15 minutes");
    host.login("alice").from(HOME).answering(&["stale"]);
    assert_eq!((host.failures("alice"), set_aside(&host)), (1, 0));
}

/// Later versions may add fields.
fn assert_covers(actual: &Value, expected: &Value) {
    match expected {
        Value::Object(fields) => {
            fields.iter().for_each(|(name, value)| assert_covers(&actual[name], value))
        }
        Value::Array(items) if actual.as_array().is_some_and(|it| it.len() == items.len()) => {
            items.iter().enumerate().for_each(|(index, item)| assert_covers(&actual[index], item));
        }
        _ => assert_eq!(actual, expected),
    }
}

#[test]
fn a_store_of_a_newer_format_is_left_untouched() {
    let host = host_with_fixture("format-99");
    let before = fs::read(host.path("state/data.mdb")).unwrap();
    host.login("bob").from(HOME).assert_open();
    assert_has(host.login("alice").from(STRANGER).fail(5).message(), "temporarily locked");
    assert_has(host.syslog(), "the store has format 99, and this version reads format");
    for command in ["status", "repair", "forget alice"] {
        assert_has(host.tierlock(command).error(), "upgrade tierlock");
    }
    assert!(fs::read(host.path("state/data.mdb")).unwrap() == before && set_aside(&host) == 0);
}

/// 0.2.0 knew an administrator's lock by name alone, and took an overlay's whole /64 for familiar.
#[test]
fn what_release_0_2_0_knew_under_other_keys_still_holds() {
    let host = host_with_fixture("format-2-0290e69");
    let users = read(host.path("passwd"));
    host.write("passwd", users.replace("user4:", "renamed:"));
    host.login("renamed").from(HOME).assert_refused();
    host.login("user6").from("10.0.0.1").fail(5);
    host.login("user6").from("fd00::2").assert_refused();
    host.login("user5").from("10.0.0.1").fail(5);
    host.login("user5").from("2001:db8:5::2").assert_open();
    host.login("carol").from("198.19.0.9").assert_refused();
}
