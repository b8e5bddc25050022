//! `check` and `status` agree with what a login meets.

use tierlock_tests::*;

const TRANSLATED: &str = "64:ff9b::198.51.100.20";

/// Each is `check`'s arguments for one way in. A service is named only where it has no address.
const WAYS_IN: [&str; 9] = [
    "--from 203.0.113.7",
    "--from 64:ff9b::203.0.113.7",
    "--from 64:ff9b::198.18.0.1",
    "--from 10.0.0.5",
    "--from fe80::5",
    "--from 192.0.2.10",
    "--from console",
    "--service plasmalogin",
    "--service jupyterhub",
];

fn login<'a>(host: &'a Host, way_in: &str) -> Login<'a> {
    match way_in.split_once(' ').unwrap() {
        (_, "console") => host.login("alice").at_console(),
        ("--from", address) => host.login("alice").from(address),
        (_, service) => host.login("alice").service(service),
    }
}

/// Returns how many logins were refused.
fn compare(policy: &str) -> usize {
    let mut refused = 0;
    for guessed_at in WAYS_IN {
        let host = Host::new(policy);
        host.login("alice").from(HOME).assert_open();
        login(&host, guessed_at).fail(6);
        for way_in in WAYS_IN {
            let said = host.tierlock(&format!("check alice {way_in}"));
            let is_refused = !login(&host, way_in).right().passed();
            assert_eq!(said.code, i32::from(is_refused), "{way_in} after {guessed_at}: {said:?}");
            refused += usize::from(is_refused);
        }
    }
    refused
}

#[test]
fn under_the_default_policy() {
    assert!(compare("") > 2 * WAYS_IN.len());
}

#[test]
fn under_public_server() {
    assert!(compare("preset = 'public-server'") >= WAYS_IN.len() - 1);
}

#[test]
fn for_a_shared_account_with_tiers_for_strangers() {
    let tiers = "account.stranger_tiers = [{ failures = 3, lock = '1h' }]";
    assert!(compare(&format!("account.shared = ['alice']\n{tiers}")) > 2 * WAYS_IN.len());
}

#[test]
fn bots_lock_their_addresses_and_then_the_account_only_at_the_strangers_tier() {
    let host = Host::new(
        "preset = 'public-server'\n\
         account.stranger_tiers = [{ failures = 13, within = '24h', lock = '24h' }]",
    );
    (0..3).for_each(|bot| drop(host.login("root").from(format!("198.18.{bot}.1")).fail(6)));
    assert_eq!((host.is_locked("root"), host.failures("root")), (false, 12));
    assert_eq!(host.tierlock("check root").code, 0);
    assert_eq!(host.tierlock("check root 198.18.0.1").code, 1);

    host.login("root").from(STRANGER).wrong();
    assert_eq!(host.status("root")["open_circles"], json!(["local-users", "neighbours"]));
    assert_has(host.tierlock("check root").stdout, "stranger-tier-1");
    host.login("root").from(ELSEWHERE).assert_refused();
}

#[test]
fn the_old_addresses_of_an_account_that_is_now_shared_are_not_called_familiar() {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    host.set_policy("account.shared = ['alice']");
    assert_eq!(host.status("alice")["open_from"], json!(["console", "local"]));
}

#[test]
fn a_translated_address_is_found_in_the_locked_network_of_its_plain_form() {
    let host = Host::new("");
    host.tierlock("lock 198.51.100.0/24").ok();
    host.login("alice").from(TRANSLATED).assert_refused();
    assert!(host.is_locked(TRANSLATED));
    assert_eq!(host.tierlock(&format!("check {TRANSLATED}")).code, 1);
    let cure = json!(["tierlock reset --source 198.51.100.0/24"]);
    assert_eq!(host.status("alice")["refusals"][0]["ended_by"], cure);
    assert_has(host.tierlock("log 198.51.100.0/24").ok(), "LOGIN_REFUSED");
}
