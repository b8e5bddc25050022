//! More invented names and addresses than the store or the spill area holds.

use tierlock_tests::*;

/// Long host names fill the store sooner.
#[test]
fn more_names_and_hosts_than_the_store_holds_evict_nothing_of_a_real_account() {
    flood(70_000, &format!("#.{}", "x".repeat(240)));
}

#[test]
#[ignore = "it takes five minutes; `make flood` runs it"]
fn nor_do_a_million_names_and_addresses() {
    flood(1_000_000, "2001:db8:#::1");
}

fn flood(attempts: u32, from: &str) {
    let policy = "journal.max_size = \"16MiB\"\naccount.tiers = [{ failures = 5, within = \"1d\", lock = \"1d\" }]";
    let host = Host::on("/dev/shm", policy);
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(5);
    host.login("bob").from(STRANGER).fail(4);
    host.tierlock(&format!("lock --source {ELSEWHERE}")).ok();

    host.set_policy(&format!("{policy}\nsource.tiers = [{{ failures = 1, lock = \"1d\" }}]"));
    // One line is enough to count a failure, and keeps the test short.
    host.set_stack("flood", "auth required pam_tierlock.so authfail\n", "nodelay");
    let small_host =
        host.login("").service("flood").under("prlimit --as=200000000").without_syslog();
    let mut floods = [0, 1].map(|_| small_host.start());
    for (flood, first) in floods.iter_mut().zip([0, attempts / 2]) {
        flood.start_repeating(1, first..first + attempts / 2, ["ghost#", from, "wrong"]);
    }
    assert_eq!(floods.iter_mut().map(Session::passed).sum::<u32>(), 0);

    host.set_policy(policy);
    let later = std::time::SystemTime::now() + std::time::Duration::from_secs(61);
    host.set_time(&humantime::format_rfc3339_seconds(later).to_string());
    (0..16).for_each(|n| drop(host.login(format!("user{n}")).at_console().wrong()));
    let evicted: Vec<_> =
        host.events("LOCKS_EVICTED").iter().map(|it| it["count"].as_u64().unwrap()).collect();
    assert!(evicted.len() >= 2 && evicted.iter().sum::<u64>() > 1000, "{evicted:?}");
    assert_has(host.syslog(), "event=LOCKS_EVICTED");
    assert_has(host.tierlock("doctor").text(), "floods have filled the store and ended");

    assert!(host.path("state/data.mdb").metadata().unwrap().len() <= 64 << 20);
    assert_eq!(host.spilled(), 0);
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).assert_refused();
    host.login("carol").from(ELSEWHERE).assert_refused();
    assert_has(host.login("bob").at_console().fail(5).message(), "locked");
    assert_eq!(host.failures("bob"), 9);
    assert_has(host.login("a-new-name").from("192.0.2.77").fail(5).message(), "This account");
    let report = host.tierlock("report --json").json();
    assert!(
        report["attempts"]["failed"].as_u64().unwrap() > attempts.into(),
        "{}",
        report["attempts"]
    );
    assert!(
        host.status("")["sources"].as_array().unwrap().len() < attempts as usize * 9 / 10,
        "the store did overflow"
    );
}

#[test]
fn records_that_no_rule_needs_are_swept_by_later_logins() {
    let host = Host::new("");
    let flood = |numbers| {
        let mut client = host.login("").start();
        client.start_repeating(1, numbers, ["ghost#", "2001:db8:#::1", "wrong"]);
        client.passed();
    };
    host.login("alice").from(HOME).assert_open();
    host.login("bob").from(STRANGER).wrong();
    flood(0..50);
    host.wait("31days");
    flood(100..400);
    host.tierlock("repair").ok();
    let store =
        String::from_utf8_lossy(&std::fs::read(host.path("state/data.mdb")).unwrap()).into_owned();
    assert_has(&store, "2001:db8:0:64::/64");
    ["alice", "bob", STRANGER, "2001:db8:0:31::/64"]
        .iter()
        .for_each(|gone| assert!(!store.contains(gone), "{gone}"));
}

#[test]
fn a_flood_neither_overruns_the_spill_area_nor_costs_a_real_account_anything() {
    let host = Host::on("/dev/shm", "");
    host.login("alice").from(HOME).assert_open();
    // A folder in the place of the store's lock fails every write at once, as a full disk does.
    let lock = host.path("state/lock");
    std::fs::remove_file(&lock).and_then(|()| std::fs::create_dir(&lock)).unwrap();
    host.login("bob").from(STRANGER).fail(4);
    host.tierlock(&format!("lock --source {ELSEWHERE}")).ok();

    let mut flood = host.login("").without_syslog().start();
    flood.start_repeating(1, 0..3000, ["ghost#", "2001:db8:#::1", "wrong"]);
    flood.passed();
    assert_eq!(host.spilled(), 4 + 2 * 1024, "bob's own, and the folders that others share");

    host.login("carol").from("198.18.0.1").assert_open();
    host.login("carol").from(ELSEWHERE).assert_refused();
    assert_has(host.login("bob").from(STRANGER).wrong().message(), "This account");
    (0..10).for_each(|n| drop(host.login(format!("new{n}")).from("198.18.1.1").wrong()));
    host.login("carol").from("198.18.1.1").assert_refused();
    for _ in 0..3 {
        host.login("alice").from(HOME).fail(4);
        host.login("alice").from(HOME).assert_open();
    }
    let trace = host.path("trace");
    host.login("alice").at_console().traced("readlinkat", &trace).assert_open();
    let read = read(trace);
    let entries: Vec<_> = read.lines().filter(|line| line.contains("/spill-")).collect();
    assert!(
        !entries.is_empty() && entries.iter().all(|it| it.contains("/a")),
        "only her own: {entries:?}"
    );

    std::fs::remove_dir(&lock).unwrap();
    (0..6).for_each(|n| drop(host.login(format!("user{n}")).at_console().wrong()));
    assert_eq!((host.spilled(), host.failures("bob")), (0, 5));
}
