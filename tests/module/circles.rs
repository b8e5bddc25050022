//! Local users, neighbours and shared addresses, and which logins bring a source nearer.

use tierlock_tests::*;

const NEXT_DOOR: &str = "192.0.2.11";

#[track_caller]
fn circle(host: &Host, from: &str) -> Value {
    let checked = host.tierlock(&format!("check root --from {from} --json")).stdout;
    serde_json::from_str::<Value>(&checked).unwrap()["circle"].clone()
}

#[test]
fn each_circle_has_a_budget_of_its_own_and_its_lock_reaches_only_outwards() {
    let host = Host::new("");
    let root = || host.login("root");
    root().from(HOME).assert_open();
    let circles = [
        (root().from(STRANGER), root().from(ELSEWHERE)),
        (root().from("10.1.2.3"), root().from(NEXT_DOOR)),
        (root().by_uid(1001), root().by_uid(1002)),
    ];
    for (guesser, bystander) in &circles {
        assert_eq!(
            guesser.fail(4).message(),
            "",
            "the circles further out have spent nothing of it"
        );
        assert_has(bystander.wrong().message(), "15 minutes");
        guesser.assert_refused();
    }
    root().from(HOME).assert_open();

    host.login("alice").by_uid(1002).fail(5);
    for from in ["10.1.2.3", STRANGER] {
        host.login("alice").from(from).assert_refused();
    }
}

#[test]
fn private_addresses_and_the_networks_of_anyones_logins_are_neighbours() {
    let host = Host::new("");
    host.login("bob").from(HOME).assert_open();
    assert!(host.login("carol").from("2001:db8:0:100::1").by_key().passed());
    for near in [NEXT_DOOR, "2001:db8:0:1ff::9", "172.31.0.1", "100.127.0.1", "fd00::1"] {
        assert_eq!(circle(&host, near), "neighbours", "{near}");
    }
    for far in ["192.0.3.1", "2001:db8:0:200::1", "172.32.0.1", "100.128.0.1", "127.0.0.1"] {
        assert_eq!(circle(&host, far), "strangers", "{far}");
    }
    assert_eq!(
        host.status("carol")["open_from"],
        json!(["console", "local"]),
        "a key is no password"
    );

    host.login("root").from(STRANGER).fail(5);
    host.login("root").from(NEXT_DOOR).assert_open();
    host.wait("30days");
    assert_eq!(circle(&host, "192.0.2.12"), "strangers");
}

#[test]
fn an_address_that_earned_a_lock_stays_out_when_its_circle_changes() {
    let host = Host::new("");
    host.login("root").from(NEXT_DOOR).fail(5);
    host.login("bob").from(HOME).assert_open();
    host.login("root").from(NEXT_DOOR).assert_refused();
    host.login("root").from("192.0.2.12").assert_open();
}

#[test]
fn without_spare_neighbours_they_are_strangers() {
    let host = Host::new("account.spare_neighbours = false");
    host.login("bob").from(HOME).assert_open();
    host.login("root").from(STRANGER).fail(3);
    assert_has(host.login("root").from("10.0.0.1").fail(2).message(), "15 minutes");
    host.login("root").from(NEXT_DOOR).assert_refused();
    host.login("root").by_uid(1001).assert_open();
}

#[test]
fn neighbours_can_mount_a_distributed_attack_and_local_users_cannot() {
    let host = Host::new("");
    for n in 1..=5 {
        host.login("alice").from(format!("10.0.0.{n}")).wrong();
        host.login("bob").by_uid(2000 + n).wrong();
    }
    let rules = ["alice", "bob"].map(|user| host.status(user)["locks"][0]["rule"].clone());
    assert_eq!(rules, ["distributed", "tier-1"]);
}

#[test]
fn addresses_that_were_used_once_never_push_out_one_in_regular_use() {
    let host = Host::new("account.spare_neighbours = false");
    let (home, mobile) =
        (host.login("alice").from(HOME), |n| host.login("alice").from(format!("198.18.{n}.1")));
    for n in 0..16 {
        home.assert_open();
        mobile(n).assert_open();
    }
    (16..80).for_each(|n| mobile(n).assert_open());
    host.login("alice").from(STRANGER).fail(5);
    home.assert_open();
    mobile(79).assert_open();
    mobile(20).assert_refused();
}

#[test]
fn a_shared_address_is_always_a_stranger_makes_no_neighbours_and_gets_no_source_lock() {
    let host = Host::new(
        "source.shared = [\"127.0.0.1\", \"10.0.0.0/24\"]\n[[trusted]]\nnetworks = [\"10.0.0.0/8\"]",
    );
    for (proxy, user) in [("127.0.0.1", "alice"), ("::ffff:10.0.0.9", "bob")] {
        (0..60).for_each(|n| drop(host.login(format!("ghost{n}")).from(proxy).wrong()));
        host.login(user).from(proxy).assert_open();
        assert_has(host.login(user).from(proxy).fail(5).message(), "This account");
        host.login("root").from(proxy).assert_open();
        assert_eq!(circle(&host, proxy), "strangers");
    }
    assert_eq!(
        (circle(&host, "127.0.0.2"), host.events("SOURCE_LOCKED").len()),
        (json!("strangers"), 0)
    );
}

#[test]
fn stranger_tiers_neither_count_nor_refuse_any_other_circle() {
    let host = Host::new("preset = \"internet\"");
    (0..4).for_each(|n| drop(host.login(format!("user{n}")).from("10.0.0.1").wrong()));
    host.login("alice").from("10.0.0.1").assert_open();

    let stranger = |n| host.login(format!("user{n}")).from(STRANGER);
    stranger(0).fail(2);
    assert_has(stranger(1).wrong().message(), "address is temporarily locked for 1 hour");
    host.wait("1h");
    assert_has(stranger(2).fail(2).message(), "for 7 days");
    assert_eq!(host.status(&format!("--source {STRANGER}"))["locks"][0]["rule"], "stranger-tier-2");
    host.login("bob").from("203.0.113.8").assert_open();
    host.login("alice").from(STRANGER).assert_open();
}

#[test]
fn a_login_that_the_account_phase_refuses_makes_nothing_familiar_and_is_no_success() {
    for stack in stacks::ALL {
        let host = Host::with_stack(&format!("{stack}\naccount required pam_deny.so"), "");
        let alice = host.login("alice").from(HOME);
        alice.assert_refused();
        assert!(!alice.by_key().passed());
        assert_eq!(host.status("alice")["open_from"], json!(["console", "local"]));
        assert_eq!(circle(&host, NEXT_DOOR), "strangers");
        let lines: Vec<_> =
            host.journal().iter().map(|it| json!([it["event"], it["reason"]])).collect();
        assert_eq!(lines, [json!(["LOGIN_REFUSED", "ACCOUNT_REFUSED"])]);
    }
}

#[test]
fn a_login_is_a_success_as_soon_as_the_host_sets_its_credentials_and_only_once() {
    for stack in stacks::ALL {
        let host = Host::with_stack(stack, "");
        let mut session = host.login("alice").from(HOME).start();
        session.log_in(&[PASSWORD]);
        assert!(session.call(&Order::SetCredentials, &[]).passed());
        assert_eq!(circle(&host, NEXT_DOOR), "neighbours");
        drop(session);
        assert_eq!(host.events("LOGIN_SUCCESS").len(), 1);
    }
}

#[test]
fn under_sshd_every_method_brings_its_source_nearer_unless_the_account_has_expired() {
    let Some(machine) = Machine::new() else { return };
    machine.start_sshd("");
    machine.sh("chage -E 1 bob").ok();
    let circle = |user, from: &str| {
        machine.sh(&format!("tierlock check {user} --from {from} --json")).json()["circle"].clone()
    };
    let methods = [
        ("password", "familiar"),
        ("keyboard-interactive", "familiar"),
        ("publickey", "neighbours"),
    ];
    for (n, (method, expected)) in (1..).zip(methods) {
        let from = format!("127.0.{n}.1");
        assert_eq!(machine.ssh("bob", &from, method, PASSWORD).code, 255);
        assert_eq!(circle("bob", &from), "strangers", "{method}");
        let shell = Run::of(&mut machine.ssh_command("alice", &from, method, PASSWORD, "env")).ok();
        assert_lacks(shell, "TIERLOCK");
        assert_eq!(circle("alice", &from), expected, "{method}");
    }
    let successes = machine.sh("tierlock log --event LOGIN_SUCCESS").ok();
    assert_eq!([successes.matches("alice").count(), successes.matches("bob").count()], [2, 0]);
    machine.logged("reason=ACCOUNT_REFUSED");
}

#[test]
fn a_right_password_without_the_key_that_sshd_also_wants_is_no_login() {
    let Some(machine) = Machine::new() else { return };
    machine.start_sshd("AuthenticationMethods password,publickey password,keyboard-interactive");
    let circle = |from: &str| {
        machine.sh(&format!("tierlock check alice --from {from} --json")).json()["circle"].clone()
    };
    assert_eq!(machine.ssh("alice", "127.0.1.1", "password", PASSWORD).code, 255);
    machine.logged("reason=UNFINISHED");
    assert_eq!(circle("127.0.1.1"), "strangers");

    for (from, methods) in
        [("127.0.2.1", "password,publickey"), ("127.0.3.1", "password,keyboard-interactive")]
    {
        machine.ssh("alice", from, methods, PASSWORD).ok();
        assert_eq!(circle(from), "familiar", "{methods}");
    }
    let logged = |event| machine.sh(&format!("tierlock log --json --event {event}")).ok();
    assert_eq!(["LOGIN_SUCCESS", "LOGIN_REFUSED"].map(|it| logged(it).lines().count()), [2, 1]);
}

#[test]
fn polkits_helper_is_the_accounts_own_prompt() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(5);
    host.login("alice").service("polkit-1").wrong();
    host.login("alice").service("polkit-1").assert_open();
    assert_eq!(host.events("LOGIN_SUCCESS_AFTER_FAILURES")[0]["source"], "local");
}
