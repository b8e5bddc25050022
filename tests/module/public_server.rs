//! `account.stranger_tiers`, and the preset that keeps the door open with them.

use tierlock_tests::*;

const PRESET: &str = "preset = \"public-server\"\n";

fn bot(number: u32) -> String {
    format!("203.0.{}.{}", 113 + number / 200, 1 + number % 200)
}

#[test]
fn six_bots_that_try_only_root_each_lock_themselves_and_the_owner_gets_in() {
    let host = Host::new(PRESET);
    for address in (0..6).map(bot) {
        let root = host.login("root").from(&address);
        assert_has(root.fail(4).message(), "This address is temporarily locked for 10 minutes");
        root.fail(8);
        assert!(host.is_locked(&format!("--source {address}")));
    }
    assert_eq!(host.events("LOGIN_FAILED").len(), 24);
    assert!(!host.is_locked("root"));
    host.login("root").from(ELSEWHERE).assert_open();

    host.wait("10m");
    assert_has(host.login("root").from(bot(0)).fail(2).message(), "locked for 7 days");
}

#[test]
fn the_three_hundredth_guess_of_a_day_shuts_out_strangers_and_nobody_else() {
    let host = Host::new(PRESET);
    host.login("alice").from(HOME).assert_open();
    let mut client = host.login("").without_syslog().start();
    for number in 0..299 {
        client.start_repeating(1, 0..1, ["alice", &bot(number / 3), &format!("guess {number}")]);
        assert_eq!(client.passed(), 0);
    }
    assert_eq!(host.failures("alice"), 299);
    host.tierlock(&format!("check alice --from {ELSEWHERE}")).ok();

    assert_has(host.login("alice").from(bot(100)).wrong().message(), "24 hours");
    assert_eq!(host.status("alice")["locks"][0]["rule"], "stranger-tier-1");
    host.login("alice").from(ELSEWHERE).assert_refused();
    host.login("alice").from("10.0.0.1").assert_open();
    host.login("alice").from(HOME).assert_open();
    host.wait("24h");
    assert_eq!(host.login("alice").from(bot(101)).wrong().message(), "");
    host.login("alice").from(ELSEWHERE).assert_open();
}

#[test]
fn nearer_guessers_meet_the_usual_tiers_and_leave_the_door_open_for_strangers() {
    let host = Host::new(PRESET);
    assert_has(host.login("root").from("10.0.0.1").fail(5).message(), "15 minutes");
    host.login("root").from("10.0.0.2").assert_refused();
    assert_has(host.login("root").by_uid(1002).fail(5).message(), "15 minutes");
    assert_eq!(host.status("root")["open_circles"], json!(["strangers"]));
    host.login("root").from(ELSEWHERE).assert_open();
}

#[test]
fn the_daily_ceiling_stops_a_proxy_and_nobody_beside_it() {
    let host = Host::new(&format!("{PRESET}source.shared = [\"{STRANGER}\"]"));
    assert_has(host.login("alice").from(STRANGER).fail(100).message(), "24 hours");
    host.login("alice").from(STRANGER).assert_refused();
    host.login("alice").from(ELSEWHERE).assert_open();
}

#[test]
fn an_override_can_give_one_account_other_stranger_tiers_or_none() {
    let host = Host::new(&format!("{PRESET}[[override]]\nusers = [\"bob\"]\nstranger_tiers = []"));
    for user in ["alice", "bob"] {
        host.login(user).from(bot(0)).fail(1);
        host.login(user).from(format!("{}0", bot(1))).fail(2);
        host.login(user).from(if user == "bob" { bot(2) } else { bot(3) }).fail(2);
        assert_eq!(host.is_locked(user), user == "bob");
    }
}

#[test]
fn two_lines_make_a_jail_that_locks_addresses_and_no_local_user() {
    let jail = |preset: &str, failures: u32| {
        let tier = format!("{{ failures = {failures}, within = \"10m\", lock = \"1h\" }}");
        Host::new(&format!("preset = \"{preset}\"\nsource.stranger_tiers = [{tier}]"))
    };
    let host = jail("public-server", 6);
    host.login("alice").from(STRANGER).fail(30);
    assert_eq!(host.events("LOGIN_FAILED").len(), 6);
    assert!(host.is_locked(&format!("--source {STRANGER}")) && !host.is_locked("alice"));

    for preset in ["public-server", "strict"] {
        let host = jail(preset, 2);
        host.login("root").by_uid(1001).fail(2);
        host.login("root").by_uid(1001).assert_open();
    }
}
