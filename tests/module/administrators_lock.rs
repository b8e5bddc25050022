//! An administrator's lock lasts until its end, whatever the clock and the account's name.

use tierlock_tests::*;

#[test]
fn an_attempt_while_the_clock_says_1970_does_not_end_it() {
    let host = Host::new("");
    host.tierlock("lock alice --for 30d").ok();
    host.tierlock(&format!("lock --source {STRANGER} --for 30d")).ok();
    for time in ["1970-01-01T00:05:00Z", "2026-03-05T14:32:17Z"] {
        host.set_time(time);
        host.login("alice").from(HOME).assert_refused();
        host.login("bob").from(STRANGER).assert_refused();
    }
    host.wait("1s");
    host.login("alice").from(STRANGER).assert_open();
}

#[test]
fn it_follows_a_rename_and_falls_on_no_other_name_of_the_uid() {
    let host = Host::new("");
    host.tierlock("lock alice").ok();
    host.write("passwd", "alice:x:1001:1::/:/bin/sh\nalias:x:1001:1::/:/bin/sh\n");
    host.login("alias").from(HOME).assert_open();

    host.write("passwd", "alice:x:5000:1::/:/bin/sh\nalicia:x:1001:1::/:/bin/sh\n");
    host.login("alice").from(HOME).assert_open();
    assert!(!host.login("alicia").from(HOME).by_key().passed());
    host.login("alicia").from(HOME).assert_refused();

    host.write("passwd", "ally:x:1001:1::/:/bin/sh\n");
    assert!(host.is_locked("ally"));
    host.tierlock("reset ally").ok();
    host.login("ally").from(HOME).assert_open();
    host.write("passwd", "alicia:x:1001:1::/:/bin/sh\n");
    host.login("alicia").from(HOME).assert_open();
}

#[test]
fn usermod_keeps_it_and_a_new_account_with_the_same_uid_does_not_inherit_it() {
    let Some(machine) = Machine::new() else { return };
    machine.set_policy("delay = { min = 0, max = 0 }");
    let set_password = |user: &str| format!("echo '{user}:{PASSWORD}' | chpasswd -c SHA512");
    let su =
        |user: &str| machine.sh_as("bob", &format!("echo '{PASSWORD}' | su {user} -c true")).code;
    machine
        .sh(&format!("useradd -m -u 4000 leaver; {}; tierlock lock leaver", set_password("leaver")))
        .ok();
    machine.sh("sleep 0.1; usermod -l moved -d /run/moved -m leaver").ok();
    assert_eq!(su("moved"), 1);
    machine.logged("user=moved uid=4000");
    assert_has(machine.sh("tierlock log --user moved --json").ok(), "ACCOUNT_LOCKED_MANUAL");
    machine
        .sh(&format!("tierlock lock moved; usermod -l renamed moved; {}", set_password("renamed")))
        .ok();
    assert_eq!(su("renamed"), 1);
    for (old, new, home) in [("renamed", "homeless", "-M"), ("homeless", "newcomer", "-m")] {
        machine
            .sh(&format!("userdel {old}; useradd {home} -u 4000 {new}; {}", set_password(new)))
            .ok();
        assert_eq!(su(new), 0, "{new}");
    }
}
