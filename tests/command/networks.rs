//! An administrator's lock on a whole network.

use tierlock_tests::*;

#[test]
fn a_lock_on_a_network_refuses_its_addresses_and_no_others() {
    let cases = [
        ("2001:db8::/32", "2001:db8:1:2::3", "2001:db9::1"),
        ("2001:db8:0:100::/56", "2001:db8:0:1ff::1", "2001:db8:0:200::1"),
        ("2001:db8::/64", "2001:db8::5", "2001:db8:0:1::5"),
        ("2001:db8::10/124", "2001:db8::1f", "2001:db8::20"),
        ("2001:db8::1/128", "2001:db8::1", "2001:db8::2"),
        ("198.51.100.77/24", "::ffff:198.51.100.255", "198.51.101.0"),
        ("::ffff:198.51.100.0/120", "198.51.100.3", "198.51.101.0"),
        ("198.51.100.7/32", "198.51.100.7", "198.51.100.8"),
        ("0.0.0.0/0", "10.0.0.1", "2001:db8::1"),
    ];
    for (network, inside, outside) in cases {
        let host = Host::new("");
        let check = |from: &str| host.tierlock(&format!("check alice --from {from}")).code;
        host.login("alice").from(inside).assert_open();
        host.tierlock(&format!("lock --source {network} --for 1h")).ok();
        assert_has(host.login("alice").from(inside).assert_refused().message(), "address");
        assert!(!host.login("bob").from(inside).by_key().passed(), "{network}");
        host.login("alice").from(outside).assert_open();
        assert_eq!([check(inside), check(outside)], [1, 0], "{network}");
        assert!(host.is_locked(&format!("--source {network}")), "{network}");
        for (address, is_locked) in [(inside, true), (outside, false)] {
            assert_eq!(host.is_locked(address), is_locked, "{address} and {network}");
            assert_eq!(host.tierlock(&format!("check {address}")).code == 1, is_locked);
        }

        host.wait("1h");
        host.login("alice").from(inside).assert_open();
        host.tierlock(&format!("lock --source {network}")).ok();
        assert_has(host.tierlock(&format!("reset --source {network}")).ok(), "1 lock lifted");
        host.login("alice").from(inside).assert_open();
    }
}

#[test]
fn status_and_reset_of_an_address_name_the_network_that_is_locked_around_it() {
    let host = Host::new("");
    host.login("alice").from(ELSEWHERE).assert_open();
    assert_has(host.tierlock("lock --source 198.51.100.77/24").ok(), "Locked 198.51.100.0/24");
    assert!(host.is_locked(&format!("--source {ELSEWHERE}")));
    assert_has(host.tierlock(&format!("status --source {ELSEWHERE}")).ok(), "198.51.100.0/24");
    assert_has(host.tierlock("status --locked").ok(), "198.51.100.0/24");
    assert_lacks(host.status("alice")["open_from"].to_string(), ELSEWHERE);
    assert_has(
        host.tierlock(&format!("reset --source {ELSEWHERE}")).ok(),
        "`tierlock reset --source 198.51.100.0/24` lifts that",
    );
    host.login("alice").from(ELSEWHERE).assert_refused();
    host.tierlock("reset --all").ok();
    host.login("alice").from(ELSEWHERE).assert_open();
}

#[test]
fn a_reset_names_the_parts_of_a_network_that_are_still_locked() {
    let host = Host::new("");
    let still_locked =
        |whom: &str| host.tierlock(&format!("reset {whom} --json")).json()["still_locked"].clone();
    for source in ["2001:db8::1/128", "198.51.100.7", "198.51.101.7"] {
        host.tierlock(&format!("lock --source {source}")).ok();
    }
    host.login("alice").from("198.51.100.8").wrong();
    assert_eq!(still_locked("2001:db8::1"), json!(["2001:db8::1/128"]));
    assert_eq!(still_locked("198.51.100.0/24"), json!(["198.51.100.7"]));
    assert_eq!(still_locked("2001:db8::1/128"), json!([]));
}

#[test]
fn repair_restores_a_lock_on_a_network() {
    let host = Host::new("");
    host.tierlock("lock --source 198.51.0.0/16").ok();
    host.write("state/data.mdb", "damaged ".repeat(4000));
    host.tierlock("repair").ok();
    host.login("alice").from(ELSEWHERE).assert_refused();
}

#[test]
fn what_is_no_network_is_an_error() {
    for text in ["198.51.100.0/33", "2001:db8::/129", "198.51.100/24", "198.51.100.0/"] {
        assert_has(Host::new("").tierlock(&format!("lock --source {text}")).error(), text);
    }
}
