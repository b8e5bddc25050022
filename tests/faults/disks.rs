//! Disks that are full, read-only or gone, and a policy file with a typo.

use tierlock_tests::*;

/// bob is locked. The store and the journal share a small disk.
fn machine(policy: &str) -> Option<Machine> {
    let machine = Machine::new()?;
    machine.sh("mkdir /disk; mount -t tmpfs -o size=1m,mode=755 tmpfs /disk").ok();
    machine.set_policy(&format!("state_dir = \"/disk/state\"\njournal.dir = \"/disk/log\"\ndelay = {{ min = 0, max = 0 }}\nsource.tiers = []\n{policy}"));
    machine.start_sshd("");
    (0..5).for_each(|_| assert!(!ssh(&machine, "bob", "wrong")));
    Some(machine)
}

fn ssh(machine: &Machine, user: &str, password: &str) -> bool {
    machine.ssh(user, "127.0.0.3", "password", password).code == 0
}

const FILL: &str = "cat /dev/zero >/disk/filler || true";
const FREEZE: &str = "mount -o remount,ro /disk";
const BLOCK_THE_SPILL: &str =
    "mkdir -p /run/tierlock; mount -t tmpfs -o ro,mode=755 tmpfs /run/tierlock";

#[test]
fn on_a_full_or_read_only_disk_everything_goes_on_through_the_spill_area() {
    let faults = [
        (FILL, "No space left", "rm /disk/filler"),
        (FREEZE, "Read-only file system", "mount -o remount,rw /disk"),
    ];
    for (fault, why, cure) in faults {
        let Some(machine) = machine("") else { return };
        machine.sh(fault).ok();
        assert!(ssh(&machine, "alice", PASSWORD) && !ssh(&machine, "bob", PASSWORD));
        (0..5).for_each(|_| assert!(!ssh(&machine, "alice", "wrong")));
        assert!(!ssh(&machine, "alice", PASSWORD));
        assert!(machine.logged(why).starts_with("<82>"), "authpriv.crit");
        assert_has(machine.sh("tierlock doctor").stdout, "/disk/state is ");

        machine.sh("tierlock reset bob").ok();
        assert!(ssh(&machine, "bob", PASSWORD));
        machine.sh(cure).ok();
        assert!(!ssh(&machine, "alice", PASSWORD));
        machine.sh("test -z \"$(find /run/tierlock -type l)\"").ok();
        assert_eq!(
            json!([machine.failures("alice"), machine.status("bob")["locked"]]),
            json!([5, false])
        );
    }
}

#[test]
fn a_missing_folder_is_made_again_or_done_without() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    alice.wrong();
    std::fs::remove_dir_all(host.path("state")).unwrap();
    alice.wrong();
    assert_eq!(host.failures("alice"), 1);

    std::fs::remove_dir_all(host.path("state")).unwrap();
    std::os::unix::fs::symlink("/no/such/mount/state", host.path("state")).unwrap();
    host.login("bob").from(HOME).assert_open();
    for login in [alice, host.login("ghost").from(ELSEWHERE)] {
        assert_has(login.fail(5).message(), "temporarily locked");
        login.assert_refused();
    }
    assert_has(host.syslog(), "No such file or directory (os error 2); using the spill area");
}

#[test]
fn with_the_spill_area_gone_too_locks_hold_and_on_error_decides() {
    for (on_error, lets_in) in [("allow", true), ("deny", false)] {
        let Some(machine) = machine(&format!("on_error = \"{on_error}\"")) else { return };
        machine.sh(BLOCK_THE_SPILL).ok();
        assert!(ssh(&machine, "alice", PASSWORD), "the store alone is enough");
        machine.sh(FREEZE).ok();
        assert!(!ssh(&machine, "bob", PASSWORD) && !ssh(&machine, "alice", "wrong"));
        assert_eq!(ssh(&machine, "alice", PASSWORD), lets_in);
        assert_eq!(
            machine.sh_as("alice", "echo 'correct horse' | sudo -S true").code == 0,
            lets_in
        );
        assert!(machine.logged("nothing can be recorded").starts_with("<82>"));
        machine.ssh("alice", "127.0.0.3", "publickey", "").ok();

        let limited =
            machine.sh_as("bob", "exec <<<'correct horse'; ulimit -f 0; exec su alice -c true");
        assert_eq!(limited.code, 1, "a caller's own limit never buys a guess");
    }
}

#[test]
fn a_typo_leaves_the_last_working_policy_in_force() {
    let host = Host::new("account.tiers = [{ failures = 2, lock = \"1h\" }]");
    let mut long_lived = host.login("alice").from(STRANGER).start();
    long_lived.log_in(&["wrong"]);
    host.write("tierlock.toml", "\n[acount]\n");
    assert_has(long_lived.log_in(&["wrong"]).message(), "for 1 hour");
    host.login("alice").from(STRANGER).assert_refused();
    assert_has(
        host.syslog(),
        "tierlock.toml, line 2: unknown key `acount`; did you mean `account`? (using the last policy that worked)",
    );
    assert_has(host.tierlock("reset alice").stderr, "line 2");

    host.set_policy("account.tiers = [{ failures = 1, lock = \"2h\" }]");
    assert_has(long_lived.log_in(&["wrong"]).message(), "for 2 hours");
}

#[test]
fn the_standard_file_falls_back_to_its_last_policy_and_else_to_the_defaults() {
    let Some(machine) = Machine::new() else { return };
    let su = |password| machine.sh_as("bob", &format!("echo '{password}' | su alice -c true"));
    machine.set_policy("oops");
    su(PASSWORD).ok();
    assert!(machine.logged("line 1").ends_with("(using the defaults)"));

    machine.set_policy("account.tiers = [{ failures = 1, lock = \"1h\" }]");
    su(PASSWORD).ok();
    machine.set_policy("oops");
    assert_has(su("wrong").text(), "for 1 hour");
}

#[test]
fn a_reset_on_a_read_only_disk_reaches_the_journal_and_repair_does_not_undo_it() {
    let Some(machine) = machine("") else { return };
    machine
        .sh(&format!("{FREEZE}; tierlock reset bob; mount -o remount,rw /disk; tierlock repair"))
        .ok();
    assert!(ssh(&machine, "bob", PASSWORD));
}

#[test]
fn a_store_that_cannot_be_read_refuses_passwords_under_deny_but_for_the_way_back_in() {
    let host = Host::new("on_error = \"deny\"");
    host.write("state", "no folder");
    assert_has(host.login("alice").from(STRANGER).assert_refused().message(), "cannot be checked");
    assert_eq!(host.events("LOGIN_REFUSED")[0]["reason"], "NOT_COUNTABLE");
    assert!(host.login("alice").from(STRANGER).by_key().passed());
    host.login("root").at_console().assert_open();
}
