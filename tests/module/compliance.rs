//! Each claim that the manual makes for `cis`, `stig` and `pci`.

use tierlock_tests::*;

fn host(preset: &str) -> Host {
    let host = Host::new(&format!("preset = \"{preset}\""));
    host.login("alice").from(HOME).assert_open();
    host
}

/// Failures from these in turn, until the right password is refused at home.
fn failures_to_lock(host: &Host, pause: &str) -> usize {
    let alice = || host.login("alice");
    let places = [
        alice().from(STRANGER),
        alice().from("10.0.0.1"),
        alice().by_uid(1002),
        alice().at_console(),
    ];
    let locks = |place: &Login| {
        host.wait(pause);
        place.wrong();
        !alice().from(HOME).right().passed()
    };
    1 + places.iter().cycle().take(30).position(locks).expect("it locks")
}

#[test]
fn the_count_is_account_wide_and_the_lock_lasts_as_long_as_is_asked() {
    for (preset, failures, length) in
        [("cis", 5, "15m"), ("pci", 5, "30m"), ("stig", 3, "1000days")]
    {
        let host = host(preset);
        assert_eq!(failures_to_lock(&host, "4m"), failures, "{preset}");
        host.wait(length);
        assert_eq!(host.login("alice").from(HOME).right().passed(), preset != "stig");

        host.login("bob").from(STRANGER).fail(failures as u32);
        host.wait(&format!("{}s", humantime::parse_duration(length).unwrap().as_secs() - 1));
        host.login("bob").at_console().assert_refused();
    }
}

#[test]
fn pci_locks_after_ten_attempts_however_slowly_they_come() {
    assert_eq!(failures_to_lock(&host("pci"), "2days"), 10);
}

#[test]
fn stig_logs_the_name_and_its_lock_outlasts_a_reboot() {
    let host = host("stig");
    host.login("ghost").from(STRANGER).wrong();
    assert_eq!(host.events("LOGIN_FAILED")[0]["user"], "ghost");
    host.login("root").at_console().fail(3);
    std::fs::remove_dir_all(host.path("run")).unwrap();
    host.login("root").at_console().assert_refused();
}

#[test]
fn only_a_password_change_by_root_lifts_a_lock_with_no_end() {
    let host = host("stig");
    host.login("alice").from(STRANGER).fail(3);
    let change = |login: Login, order| assert!(login.start().call(&order, &["a new one"]).passed());
    change(host.login("alice").by_uid(1001), Order::ChangePassword);
    change(host.login("alice").from(HOME), Order::ChangeExpiredPassword);
    assert_eq!((host.is_locked("alice"), host.failures("alice")), (true, 3));
    change(host.login("alice").by_uid(0), Order::ChangePassword);
    host.login("alice").from(STRANGER).assert_open();
}

#[test]
fn the_real_passwd_lifts_it_only_for_root() {
    let Some(machine) = Machine::new() else { return };
    machine.set_policy("preset = \"stig\"\ndelay = { min = 0, max = 0 }");
    machine.sh_as("bob", "for try in 1 2 3; do echo wrong | su alice; done");
    machine
        .sh_as("alice", "printf '%s\\n' 'correct horse' battery-staple-9 battery-staple-9 | passwd")
        .ok();
    assert_eq!(machine.status("alice")["locked"], true);
    machine.sh("printf '%s\\n' horse-battery-7 horse-battery-7 | passwd alice").ok();
    assert_eq!(machine.status("alice")["locked"], false);
}
