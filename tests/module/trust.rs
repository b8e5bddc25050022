//! Trusted networks, overrides, and the switches of `[account]`.

use tierlock_tests::*;

const OFFICE: &str = "[[trusted]]\nnetworks = [\"192.0.2.64/26\", \"2001:db8:a::/48\"]\n";

#[test]
fn a_trusted_network_gets_ten_attempts_and_a_warning_as_one_source() {
    let host = Host::new(OFFICE);
    let fail = |n: u32| host.login("alice").from(format!("192.0.2.{}", 64 + n)).wrong();
    assert_eq!((1..=7).map(fail).last().unwrap().message(), "3 attempts remaining.");
    assert!(!host.is_locked("alice"));
    assert_has(host.syslog(), "TRUSTED_IP_EXTENDED_ATTEMPTS");
    assert_eq!((8..=9).map(fail).last().unwrap().message(), "1 attempt remaining.");
    assert_has(fail(10).message(), "15 minutes");
    host.login("alice").from("192.0.2.100").assert_refused();
    assert_lacks(host.syslog(), "CRITICAL");
}

#[test]
fn trust_ends_at_both_edges_of_the_prefix_and_never_covers_a_name() {
    let cases = [
        ("192.0.2.63", false),
        ("192.0.2.64", true),
        ("::ffff:192.0.2.127", true),
        ("192.0.2.128", false),
        ("2001:db8:9:ffff:ffff:ffff:ffff:ffff", false),
        ("2001:db8:a::", true),
        ("2001:db8:a:ffff:ffff:ffff:ffff:ffff", true),
        ("2001:db8:b::", false),
        ("192.0.2.70.example.org", false),
        ("192.0.2.64/26", false),
    ];
    for (address, is_trusted) in cases {
        let host = Host::new(OFFICE);
        host.login("alice").from(address).fail(5);
        assert_eq!(host.is_locked("alice"), !is_trusted, "{address}");
    }
}

#[test]
fn trust_may_be_for_named_users_multiplied_or_total() {
    let host = Host::new(&format!(
        "{OFFICE}users = [\"alice\"]\nmultiplier = 3\n[[trusted]]\nnetworks = [\"{ELSEWHERE}\"]\nexempt = true"
    ));
    assert_eq!(host.login("alice").from("192.0.2.70").fail(14).message(), "1 attempt remaining.");
    assert_has(host.login("bob").from("192.0.2.71").fail(5).message(), "15 minutes");
    assert_eq!(host.login("bob").from(ELSEWHERE).fail(30).message(), "");
    host.login("bob").from(ELSEWHERE).assert_open();
}

#[test]
fn trust_spares_an_account_lock_and_doubles_a_source_lock_but_does_not_spare_it() {
    let host = Host::new(OFFICE);
    host.login("alice").from(STRANGER).fail(5);
    host.login("alice").from("192.0.2.70").assert_open();

    let spray = |n| host.login(format!("user{n}")).from("192.0.2.70").wrong();
    assert_eq!((0..19).map(spray).last().unwrap().message(), "1 attempt remaining.");
    assert_has(spray(19).message(), "This address");
    host.login("bob").from("192.0.2.70").assert_refused();
    host.login("alice").from("192.0.2.70").assert_open();
}

#[test]
fn the_first_override_that_matches_wins() {
    let host = Host::new(
        r#"
        source.tiers = []
        override = [
            { users = ["carol"], services = ["imap"], exempt = true },
            { users = ["carol"], tiers = [{ failures = 2, lock = "2h" }] },
            { groups = ["wheel"], tiers = [{ failures = 3, lock = "1h" }] },
            { services = ["imap"], tiers = [{ failures = 1, lock = "1m" }] },
        ]"#,
    );
    let login = |user, service| host.login(user).from(STRANGER).service(service);
    assert_eq!(login("carol", "imap").fail(12).message(), "");
    assert_has(login("carol", "sshd").fail(2).message(), "for 2 hours");
    login("carol", "imap").assert_open();
    assert_eq!(login("bob", "imap").fail(2).message(), "");
    assert_has(login("bob", "imap").wrong().message(), "for 1 hour");
    assert_has(login("alice", "imap").wrong().message(), "for 1 minute");
    assert_eq!(login("user0", "sshd").fail(4).message(), "");
}

#[test]
fn local_users_only_leaves_directory_accounts_alone_and_still_counts_their_sources() {
    let host = Host::new("account.local_users_only = true");
    // Only NSS knows this name, while root is in every /etc/passwd.
    assert_eq!(host.login("user17").from(STRANGER).fail(9).message(), "");
    assert_has(host.login("user17").from(STRANGER).fail(3).message(), "This address is");
    host.login("root").from(STRANGER).assert_refused();
    assert_eq!(host.status("user17")["sources"], json!([]));
    host.login("user17").from(HOME).assert_open();
    assert_has(host.login("root").from("203.0.113.8").fail(5).message(), "This account is");
    assert_has(host.login("ghost").from(ELSEWHERE).fail(5).message(), "locked");
}

#[test]
fn deny_key_logins_refuses_keys_from_where_the_lock_applies() {
    let host = Host::new("account.deny_key_logins = true");
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(5);
    let refused = host.login("alice").from(ELSEWHERE).by_key();
    assert_eq!(refused.code, AUTH_ERR);
    assert_has(refused.message(), "temporarily locked");
    assert!(host.login("alice").from(HOME).by_key().passed());
}

#[test]
fn even_deny_root_locks_the_console() {
    let host = Host::new("account.even_deny_root = true");
    host.login("root").at_console().fail(5);
    host.login("root").at_console().assert_refused();
}

#[test]
fn without_spare_familiar_a_lock_is_account_wide_and_trust_keeps_its_thresholds() {
    let host = Host::new(&format!("account.spare_familiar = false\n{OFFICE}"));
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(HOME).fail(2);
    host.login("alice").from(STRANGER).fail(3);
    host.login("alice").from(HOME).assert_refused();
    host.login("alice").at_console().assert_refused();
    host.login("alice").from("192.0.2.70").assert_refused();
    assert_eq!(host.login("bob").from("192.0.2.70").fail(7).message(), "3 attempts remaining.");
}

#[test]
fn the_lengths_of_idleness_familiarity_and_the_ceiling_are_settings() {
    let host =
        Host::new("[account]\nreset_after = \"1m\"\nfamiliar_for = \"1h\"\ndaily_ceiling = 6");
    let home = host.login("alice").from(HOME);
    home.fail(4);
    host.wait("1m");
    assert_eq!(home.wrong().message(), "");
    home.assert_open();
    host.login("bob").from(HOME).assert_open();
    assert_has(home.wrong().message(), "24 hours");
    host.wait("1h");
    host.login("bob").from(STRANGER).fail(5);
    host.login("bob").from(HOME).assert_refused();
}

#[test]
fn a_name_in_the_policy_matches_as_it_would_at_the_prompt() {
    let host = Host::new("[[override]]\nusers = [\"Alice\", \"Bob\"]\nexempt = true");
    host.write("passwd", "alice:x:1:1::/:/bin/sh\nbob:x:2:2::/:/bin/sh\nBob:x:3:3::/:/bin/sh\n");
    for (user, is_exempt) in [("alice", true), ("Bob", true), ("bob", false)] {
        host.login(user).from(STRANGER).fail(5);
        assert_eq!(host.is_locked(user), !is_exempt, "{user}");
    }
    host.set_policy("[[override]]\nusers = [\"Alice\", \"alcie\"]\nexempt = true");
    let check = host.tierlock("config check").text();
    assert_has(&check, "\"alcie\", which does not exist");
    assert_lacks(check, "Alice");
}
