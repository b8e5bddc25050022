//! A fleet never invents a lock. The daemon's own tests simulate months; these run the real thing.

use tierlock_tests::*;

use crate::fleet::{Hub, settle, wait_until};

/// Hosts whose clocks the test moves. They stay behind that of Redis, by which the stream is trimmed.
fn on_one_clock(hub: &Hub, policy: &str) -> [Member; 2] {
    ["a", "b"].map(|name| {
        let host = Host::new(policy);
        Member::with(
            host,
            hub.address,
            &format!("host = {name:?}\nsecret = \"x\"\nurl = \"redis://:s3cret@{}\"", hub.address),
        )
    })
}

fn wait(members: &[Member], length: &str) {
    members.iter().for_each(|member| member.wait(length));
}

fn restart(members: &mut [Member]) {
    for member in members {
        member.relay = None;
        member.start_relay();
    }
}

fn long_locks(members: &[Member]) -> usize {
    members.iter().map(|member| member.events("ACCOUNT_LOCKED_24H").len()).sum()
}

#[test]
fn typos_at_home_are_never_added_to_a_bots_guesses_whether_home_logged_in_or_was_imported() {
    for is_imported in [false, true] {
        let hub = Hub::new();
        let mut members = on_one_clock(&hub, "");
        // A login that the fleet never hears of is what an import leaves.
        members[0].relay = None;
        members[0].login("alice").from(HOME).assert_open();
        if is_imported {
            members[0].journal_files().iter().for_each(|day| std::fs::remove_file(day).unwrap());
        }
        members[0].start_relay();
        wait(&members, "3days");
        for (host, guesses) in [(0, 4), (1, 4)] {
            members[host].login("alice").from(STRANGER).fail(guesses);
            wait(&members, "1h");
        }
        members[0].login("alice").from(HOME).fail(2);
        wait(&members, "5s");
        members[0].login("alice").from(HOME).assert_open();
        wait(&members, "1h");
        members[1].login("alice").from(STRANGER).wrong();
        for markers in [["user0", "user1"], ["user2", "user3"]] {
            members.iter().zip(markers).for_each(|(from, marker)| settle(from, &members, marker));
            assert_eq!((long_locks(&members), members[0].is_locked("alice")), (0, false));
            restart(&mut members);
        }

        members[0].login("alice").from(STRANGER).wrong();
        wait_until(&members, "alice", true);
        let lock = &members[1].status("alice")["locks"][0];
        assert_eq!(
            json!([lock["earned_by"], lock["scope"], lock["remaining_seconds"]]),
            json!([[STRANGER], "fleet", 86400])
        );
        members.iter().for_each(|member| member.login("alice").from(HOME).assert_open());
    }
}

#[test]
fn a_lock_with_no_end_stays_reset_when_redis_and_the_host_that_reset_it_are_gone() {
    let hub = Hub::new();
    let members = on_one_clock(&hub, "preset = \"three-strikes\"\njournal.keep = \"365d\"");
    members[0].login("alice").from(STRANGER).fail(3);
    wait_until(&members, "alice", true);
    wait(&members, "1h");
    members[1].tierlock("reset alice").ok();
    wait_until(&members, "alice", false);
    assert_lacks(read(members[0].path("relay/resets.json")), "alice");
    let [mut a, b] = members;
    drop(b);

    for (days, marker) in [("10days", "user0"), ("81days", "user1")] {
        a.relay = None;
        hub.run(&["FLUSHALL"]);
        a.wait(days);
        a.login(marker).from(ELSEWHERE).wrong();
        a.start_relay();
        wait_for_metric(a.address, "fleet_events_total{result=\"sent\"} 1");
        assert!(!a.is_locked("alice"));
    }
}

#[test]
fn failures_that_served_a_lock_or_met_a_new_password_on_another_host_count_no_more() {
    let hub = Hub::new();
    let members = on_one_clock(&hub, "");
    let [a, b] = &members;
    a.login("alice").from(STRANGER).fail(4);
    a.login("bob").from(ELSEWHERE).fail(4);
    wait(&members, "5s");
    b.login("alice").from(STRANGER).wrong();
    wait_until(&members, "alice", true);
    eventually("bob's failures", || (b.failures("bob") == 4).then_some(()));
    assert!(b.login("bob").start().call(&Order::ChangePassword, &["a new one"]).passed());
    settle(b, &members, "user0");

    wait(&members, "15m");
    for (user, from) in [("alice", STRANGER), ("bob", ELSEWHERE)] {
        assert_eq!(a.login(user).from(from).fail(4).message(), "");
    }
    settle(a, &members, "user1");
    assert_eq!(["alice", "bob"].map(|user| (b.failures(user), b.is_locked(user))), [(4, false); 2]);
}

#[test]
fn circles_neighbours_stranger_tiers_and_shared_addresses_mean_the_same_on_every_host() {
    let hub = Hub::new();
    let policy = "[source]\nshared = [\"198.51.100.1\"]\nstranger_tiers = [{ failures = 6, within = \"1h\", lock = \"1h\" }]";
    let members = ["a", "b"].map(|name| Member::join(name, hub.address, policy));
    let [a, b] = &members;
    [HOME, "198.51.100.1"].iter().for_each(|from| a.login("bob").from(from).assert_open());
    for n in 0..12 {
        members[n % 2].login(format!("ghost{n}")).from("198.51.100.1").wrong();
        members[n % 2].login(format!("ghost{n}")).from(STRANGER).wrong();
    }
    wait_until(&members, &format!("--source {STRANGER}"), true);
    assert_eq!(b.status(&format!("--source {STRANGER}"))["locks"][0]["rule"], "stranger-tier-1");

    a.login("bob").from("bot.example").fail(5);
    wait_until(&members, "bob", true);
    b.login("bob").from("198.51.100.1").assert_refused();
    b.login("bob").from("192.0.2.77").assert_open();
    b.login("bob").by_uid(1001).assert_open();
    b.login("carol").from("198.51.100.1").assert_open();
}

#[test]
fn a_failure_counts_once_though_its_hosts_clock_is_ahead_and_its_line_has_moved() {
    let hub = Hub::new();
    let mut members = on_one_clock(&hub, "");
    members[0].login("bob").from(HOME).assert_open();
    members[0].wait("2m");
    members[0].login("alice").from(STRANGER).fail(3);
    wait_for_metric(members[1].address, "fleet_events_total{result=\"received\"} 4");
    members[0].relay = None;
    let day = members[0].journal_files().pop().unwrap();
    std::fs::write(&day, format!("\n{}", read(&day))).unwrap();
    members[0].start_relay();
    members[1].wait("2m");
    settle(&members[0], &members, "user0");
    assert_eq!(members.each_ref().map(|it| it.failures("alice")), [3, 3]);
}

#[test]
fn an_account_that_a_source_lock_spares_does_not_renew_it_on_another_host() {
    let hub = Hub::new();
    let members =
        on_one_clock(&hub, "source.tiers = [{ failures = 3, within = \"5m\", lock = \"15m\" }]");
    let [a, b] = &members;
    b.login("alice").from(HOME).assert_open();
    wait(&members, "5s");
    a.login("ghost").from(HOME).fail(3);
    wait_until(&members, &format!("--source {HOME}"), true);
    wait(&members, "10m");
    b.login("alice").from(HOME).fail(3);
    eventually("her failures", || (a.failures("alice") == 3).then_some(()));
    wait(&members, "5m");
    b.login("bob").from(HOME).assert_open();
}

#[test]
fn failures_made_while_apart_lock_for_what_is_left_of_the_time_and_no_longer() {
    let mut hub = Hub::new();
    let members = on_one_clock(&hub, "");
    let [a, b] = &members;
    hub.redis = None;
    members.iter().for_each(|member| wait_for_metric(member.address, "fleet_up 0"));
    let guess = |user: &str, from: &str, times: [u32; 2]| {
        for (member, times) in members.iter().zip(times) {
            member.login(user).from(from).fail(times);
            wait(&members, "5m");
        }
    };
    guess("alice", ELSEWHERE, [3, 2]);
    guess("bob", HOME, [3, 2]);
    wait(&members, "5m");
    for n in 0..10 {
        members[n / 5].login(format!("ghost{n}")).from(STRANGER).wrong();
        wait(&members, "1s");
    }
    hub.redis = Some(Redis::start(hub.address, None));

    wait_until(&members, &format!("--source {STRANGER}"), true);
    wait_until(&members, "bob", true);
    assert_eq!(a.status("bob")["locks"][0]["remaining_seconds"], 290);
    assert_eq!(b.events("ACCOUNT_LOCKED_TEMP").len(), 1, "alice's lock had run out");
    assert_eq!(b.login("alice").from(ELSEWHERE).fail(4).message(), "");
}

#[test]
fn a_host_that_takes_a_new_name_counts_no_failure_twice() {
    let hub = Hub::new();
    let mut members = hub.members(["a", "b"]);
    members[0].login("alice").from(STRANGER).fail(3);
    settle(&members[0], &members, "user0");
    members[0].relay = None;
    let settings = read(members[0].path("relay.toml"));
    members[0].write("relay.toml", settings.replace("host = \"a\"", "host = \"renamed\""));
    members[0].start_relay();
    settle(&members[0], &members, "user1");
    settle(&members[1], &members, "user2");
    assert_has(hub.run(&["XRANGE", "tierlock:events", "-", "+"]), "renamed");
    assert_eq!(members.each_ref().map(|it| it.failures("alice")), [3, 3]);
}

#[test]
fn keys_and_root_make_neighbours_everywhere_and_roots_typos_at_home_stay_on_their_host() {
    let hub = Hub::new();
    let [a, b] = on_one_clock(&hub, "");
    let root = a.login("root").from(HOME);
    root.assert_open();
    root.fail(4);
    root.assert_open();
    assert!(a.login("bob").from(ELSEWHERE).by_key().passed());
    a.login("alice").from(STRANGER).fail(5);
    eventually("the lock", || b.is_locked("alice").then_some(()));

    assert_eq!(b.status(&format!("--source {HOME}"))["failures"], 0);
    for neighbour in ["192.0.2.99", "198.51.100.99"] {
        let is_open = || b.tierlock(&format!("check alice --from {neighbour}")).code == 0;
        eventually(neighbour, || is_open().then_some(()));
    }
    b.login("alice").from("198.18.0.1").assert_refused();
}
