//! Source locks and distributed attacks.

use tierlock_tests::*;

fn spray(host: &Host, accounts: u32, from: impl Fn(u32) -> String) -> Outcome {
    (0..accounts).map(|n| host.login(format!("user{n}")).from(from(n)).wrong()).last().unwrap()
}

#[test]
fn one_address_that_tries_ten_accounts_is_shut_out_except_for_those_who_know_it() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).assert_open();
    assert_eq!(spray(&host, 9, |_| STRANGER.into()).message(), "");
    let tenth = host.login("nobody-at-all").from(STRANGER).wrong();
    assert_has(tenth.message(), "This address is temporarily locked for 15 minutes");
    assert_eq!(host.events("SOURCE_LOCKED")[0]["source"], STRANGER);

    host.wait("14m");
    assert_eq!(host.login("alice").from(STRANGER).wrong().message(), "");
    host.login("alice").from(STRANGER).assert_open();
    host.login("bob").from(ELSEWHERE).assert_open();
    host.login("bob").from(STRANGER).assert_refused();
    assert_eq!(host.events("LOGIN_REFUSED")[0]["code"], "SOURCE_LOCKED");
    host.wait("1m");
    host.login("bob").from(STRANGER).assert_open();
    assert_eq!(host.events("SOURCE_UNLOCKED").len(), 1);
}

#[test]
fn fifty_failures_in_a_day_lock_a_source_for_a_day() {
    let host = Host::new("");
    for n in 0..49 {
        assert_eq!(host.login(format!("ghost{n}")).from(STRANGER).wrong().message(), "");
        host.wait("10m");
    }
    assert_has(
        host.login("alice").from(STRANGER).wrong().message(),
        "address is temporarily locked for 24 hours",
    );
}

#[test]
fn an_ipv6_prefix_is_one_source_and_mapped_ipv4_is_ipv4() {
    let host = Host::new("");
    spray(&host, 10, |n| format!("2001:db8:0:1:{n}::1"));
    host.login("alice").from("2001:db8:0:1:ffff:ffff:ffff:ffff").assert_refused();
    host.login("bob").from("2001:db8:0:2::").assert_open();

    spray(&host, 10, |n| format!("{}{STRANGER}", ["", "::ffff:"][n as usize % 2]));
    assert!(host.is_locked(&format!("--source {STRANGER}")));

    let wider = Host::new("source.ipv6_prefix = 48");
    spray(&wider, 10, |n| format!("2001:db8:0:{n}::1"));
    assert_eq!(wider.status("--source 2001:db8::9")["source"], "2001:db8::/48");
    assert!(wider.is_locked("--source 2001:db8::/48"));
}

#[test]
fn owning_one_account_does_not_clear_the_sources_failures_on_others() {
    let host = Host::new("");
    spray(&host, 9, |_| STRANGER.into());
    host.login("carol").from(STRANGER).assert_open();
    assert_has(host.login("alice").from(STRANGER).wrong().message(), "This address");
}

#[test]
fn the_console_and_services_get_no_source_lock_but_a_local_user_does() {
    let host = Host::new("");
    for n in 0..10 {
        let user = || host.login(format!("user{n}"));
        [user().at_console(), user().service("ftp"), user().by_uid(1002)]
            .iter()
            .for_each(|login| drop(login.wrong()));
    }
    host.login("alice").at_console().assert_open();
    host.login("alice").service("ftp").assert_open();
    host.login("alice").by_uid(1002).assert_refused();
}

fn attack(policy: &str, addresses: [u8; 5], pause_before_last: &str) -> (Host, String) {
    let host = Host::new(policy);
    let fail = |n| host.login("alice").from(format!("203.0.113.{n}")).wrong();
    addresses[..4].iter().for_each(|n| drop(fail(*n)));
    host.wait(pause_before_last);
    let message = fail(addresses[4]).message().to_owned();
    (host, message)
}

#[test]
fn five_failures_from_four_addresses_in_ten_minutes_are_a_distributed_attack() {
    let (host, message) = attack("", [1, 1, 2, 3, 4], "9m 59s");
    assert_has(message, "24 hours");
    assert_has(
        host.syslog(),
        "event=POSSIBLE_CREDENTIAL_STUFFING_ATTACK level=CRITICAL user=alice",
    );
    assert_has(host.syslog(), "event=ACCOUNT_LOCKED_24H level=HIGH");
    assert_eq!(host.status("alice")["locks"][0]["rule"], "distributed");
}

#[test]
fn three_addresses_or_eleven_minutes_are_not() {
    let cases = [
        ("", [1, 1, 2, 2, 3], "0s"),
        ("", [1, 1, 2, 3, 4], "11m"),
        ("distributed.enabled = false", [1, 2, 3, 4, 5], "0s"),
    ];
    for (policy, addresses, pause) in cases {
        let (host, message) = attack(policy, addresses, pause);
        assert_has(message, "15 minutes");
        assert_lacks(host.syslog(), "CRITICAL");
    }
}
