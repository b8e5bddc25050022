//! Familiar sources and strangers, and who an account is.

use tierlock_tests::*;

#[test]
fn a_success_forgives_only_its_own_source() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(3);
    host.login("alice").from(HOME).wrong();
    host.login("alice").from(HOME).assert_open();
    assert_eq!(host.failures(&format!("alice --source {STRANGER}")), 3);
    assert_eq!(host.failures(&format!("alice --source {HOME}")), 0);
}

#[test]
fn a_strangers_lock_leaves_the_owner_a_way_in() {
    let host = Host::new("");
    let alice = || host.login("alice");
    alice().from(HOME).assert_open();
    alice().from(STRANGER).fail(5);

    alice().from(HOME).assert_open();
    alice().at_console().assert_open();
    alice().by_uid(1001).assert_open();
    alice().from(STRANGER).assert_refused();
    alice().from(ELSEWHERE).assert_refused();
    assert_eq!(host.status("alice")["open_from"], json!(["console", "local", HOME]));
    assert_eq!(host.status("alice")["open_circles"], json!(["local-users", "neighbours"]));
    alice().by_uid(1002).assert_open();
}

#[test]
fn a_familiar_sources_lock_shuts_out_itself_and_strangers() {
    let host = Host::new("");
    let alice = || host.login("alice");
    alice().from(HOME).assert_open();
    alice().from(STRANGER).fail(4);
    assert_eq!(alice().from(HOME).fail(4).message(), "", "it is judged on its own failures");
    alice().from(HOME).wrong();

    alice().from(HOME).assert_refused();
    alice().from(ELSEWHERE).assert_refused();
    alice().at_console().assert_open();
}

#[test]
fn changing_address_buys_no_guesses() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(3);
    assert_has(host.login("alice").from(ELSEWHERE).fail(2).message(), "15 minutes");
}

#[test]
fn a_source_is_familiar_for_thirty_days_and_the_list_is_capped() {
    let host = Host::new("account.spare_neighbours = false");
    let from = |n: u32| host.login("alice").from(format!("192.0.2.{n}"));
    for n in 0..33 {
        from(n).assert_open();
        host.wait("1s");
    }
    host.login("alice").from(STRANGER).fail(5);
    from(0).assert_refused();
    from(1).assert_open();

    host.wait("29days");
    from(2).assert_open();
    host.wait("1day");
    host.login("alice").from(STRANGER).fail(5);
    from(2).assert_open();
    from(3).assert_refused();
}

#[test]
fn a_service_with_no_host_and_no_terminal_cannot_guess_roots_password_without_limit() {
    let host = Host::new("");
    let daemon = host.login("root").service("ftp");
    assert_has(daemon.fail(5).message(), "temporarily locked");
    daemon.assert_refused();
    assert_eq!(host.status("root")["sources"][0]["source"], "service:ftp");
}

#[test]
fn each_kind_of_origin_has_its_source() {
    let host = Host::new("account.tiers = []\ndistributed.enabled = false");
    let alice = || host.login("alice");
    let origins = [
        (alice().from("::ffff:192.0.2.1"), "192.0.2.1"),
        (alice().from("2001:db8:1:2:3:4:5:6"), "2001:db8:1:2::/64"),
        (alice().from("fe80::1%eth0"), "fe80::1/128"),
        (alice().from("Gateway.Example.Org"), "host:gateway.example.org"),
        (alice().at_console(), "console"),
        (alice().tty("ttyS0"), "console"),
        (alice().tty(":0"), "console"),
        (alice().tty("/dev/pts/0"), "service:login"),
        (alice().tty("/dev/tty"), "service:login"),
        (alice().tty("evil:0"), "service:login"),
        (alice().by_uid(1001).tty("/dev/tty1"), "local"),
        (alice().by_uid(1002).tty("/dev/tty1"), "local:1002"),
    ];
    for (login, source) in origins {
        login.wrong();
        assert_eq!(host.events("LOGIN_FAILED").last().unwrap()["source"], source);
    }

    let mut resolved_by_sshd = alice().from("gateway.example.org").start();
    resolved_by_sshd
        .send(&Order::PutEnvironment(format!("SSH_CONNECTION={STRANGER} 50000 192.0.2.1 22")));
    resolved_by_sshd.log_in(&["wrong"]);
    let failed = host.events("LOGIN_FAILED").pop().unwrap();
    assert_eq!(json!([failed["source"], failed["port"]]), json!([STRANGER, 50000]));
}

#[test]
fn letter_case_does_not_make_another_account() {
    let host = Host::new("");
    for name in ["bob", "Bob", "BOB", "bOb", "boB"] {
        host.login(name).from(STRANGER).wrong();
    }
    host.login("bob").from(STRANGER).assert_refused();
}

#[test]
fn a_name_reused_with_a_new_uid_starts_clean() {
    let host = Host::new("account.spare_neighbours = false");
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(5);
    host.write("passwd", "alice:x:5000:5000::/:/bin/sh\n");
    assert!(!host.is_locked("alice"));
    host.login("alice").from(ELSEWHERE).fail(5);
    host.login("alice").from(HOME).assert_refused();
}

#[test]
fn an_unknown_name_is_locked_but_never_written_down() {
    let host = Host::new("");
    assert_has(host.login("Hunter2-Secret").from(STRANGER).fail(5).message(), "15 minutes");
    assert_lacks(host.everything_kept().to_lowercase(), "hunter2");
    assert_lacks(host.everything_kept(), "guess ");
    assert!(host.is_locked("hunter2-secret"));

    let other = Host::new("");
    other.login("Hunter2-Secret").from(STRANGER).wrong();
    assert_ne!(other.journal()[0]["user"], host.journal()[0]["user"], "the hash is keyed");

    host.set_policy("log_unknown_names = true");
    host.login("Ghost").from(ELSEWHERE).wrong();
    assert_has(host.syslog(), "user=ghost ");
}

#[test]
fn one_handle_may_try_several_names() {
    let host = Host::new("");
    let mut login = host.login("alice").at_console().start();
    login.log_in(&["wrong"]);
    login.send(&Order::Set(Item::User, "bob".into()));
    login.log_in(&["wrong"]);
    assert!(login.log_in(&[PASSWORD]).passed());
    assert_eq!([host.failures("alice"), host.failures("bob")], [1, 0]);
}
