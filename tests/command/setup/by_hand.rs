//! Hosts whose stacks no tool keeps.

use tierlock_tests::*;

use super::{fail, installed, setup, snapshot, status, su};
use crate::distributions::{ARCH, RHEL, STIG, SUSE, files, plain};

pub fn lay_out(machine: &Machine, stacks: &str) {
    machine.sh("rm -rf /etc/pam.d/* /usr/lib/pam.d/* /var/lib/{pam,tierlock}/* /run/{faillock,tierlock}/*").ok();
    files(stacks).for_each(|(name, text)| machine.write(&format!("/etc/pam.d/{name}"), text));
}

#[test]
fn each_distribution_moves_from_pam_faillock_with_its_locks_and_back() {
    let Some(machine) = installed() else { return };
    let arch = ARCH.replace("auth      required   pam_unix.so nodelay", "auth include system-auth");
    for stacks in [RHEL, &arch, STIG] {
        lay_out(&machine, stacks);
        fail(&machine, "alice", 3);
        fail(&machine, "bob", 2);
        let before = snapshot(&machine);
        let report = setup(&machine, "enable");
        assert_has(
            report["notes"].to_string(),
            "5 failures and 1 running lock. Locked: alice until",
        );
        assert_eq!(status(&machine)["faillock_services"], json!([]));
        assert!(!su(&machine, "alice", PASSWORD) && su(&machine, "root", PASSWORD));
        assert_eq!(su(&machine, "carol", PASSWORD), stacks == RHEL);
        fail(&machine, "bob", 1);
        assert_eq!(machine.status("bob")["locked"], true);

        machine.sh("tierlock reset alice").ok();
        setup(&machine, "disable");
        assert_eq!(snapshot(&machine), before);
        assert!(su(&machine, "alice", PASSWORD), "the old tally does not lock her again");
    }
}

#[test]
fn stacks_without_pam_faillock_get_every_line_and_survive_a_missing_module() {
    let Some(machine) = installed() else { return };
    machine.set_policy(
        "account.tiers = [{ failures = 1, lock = '1h' }]\ndelay = { min = 0, max = 0 }",
    );
    let requisite = SUSE
        .replace("required   pam_unix.so try_first_pass nodelay", "requisite pam_unix.so nodelay");
    for stacks in [&plain(RHEL), SUSE, &requisite, ARCH] {
        lay_out(&machine, stacks);
        let before = snapshot(&machine);
        setup(&machine, "enable");
        assert_eq!(machine.sh("tierlock doctor").ok(), "0 faults, 0 warnings.\n", "{stacks}");
        assert!(su(&machine, "alice", PASSWORD));
        fail(&machine, "alice", 1);
        assert!(!su(&machine, "alice", PASSWORD));
        machine.sh("tierlock log --event LOGIN_FAILED | tail -1 | grep INVALID_PASSWORD; su alice -c true").ok();

        machine.sh("cd /lib/*/security; mv pam_tierlock.so gone").ok();
        assert!(su(&machine, "alice", PASSWORD) && !su(&machine, "alice", "wrong"));
        machine.sh("cd /lib/*/security; mv gone pam_tierlock.so").ok();
        setup(&machine, "disable");
        assert_eq!(snapshot(&machine), before);
    }
}

#[test]
fn generated_and_packaged_files_are_copied_and_the_vendors_settings_are_read() {
    let Some(machine) = installed() else { return };
    lay_out(&machine, STIG);
    machine.write("/usr/etc/security/faillock.conf", "unlock_time = 1234\n");
    machine
        .sh("cd /etc/pam.d; rm /etc/security/faillock.conf; mkdir -p /usr/lib/pam.d
            mv common-account /usr/lib/pam.d; mv common-auth{,-pc}; ln -s common-auth-pc common-auth")
        .ok();
    let before = snapshot(&machine);
    setup(&machine, "enable");
    machine.sh("! grep tierlock /etc/pam.d/common-auth-pc /usr/lib/pam.d/common-account").ok();
    let policy = machine.sh("tierlock config show --json").json();
    assert_eq!(
        json!([policy["account"]["tiers"][0]["lock"], policy["account"]["even_deny_root"]]),
        json!(["1234s", true])
    );
    setup(&machine, "disable");
    assert_eq!(snapshot(&machine), before);
}

#[test]
fn observing_leaves_pam_faillock_in_force_until_the_move() {
    let Some(machine) = installed() else { return };
    lay_out(&machine, STIG);
    machine.set_policy("mode = 'observe'");
    let dry_run =
        machine.sh("tierlock setup enable --dry-run; rm /etc/security/tierlock.toml").ok();
    assert_has(&dry_run, "would change: tierlock would be observing");
    assert_lacks(&dry_run, "\n-auth    required   pam_faillock.so");

    let before = snapshot(&machine);
    assert_eq!(setup(&machine, "enable --observe")["state"], "observing");
    assert!(su(&machine, "alice", PASSWORD));
    fail(&machine, "alice", 3);
    assert!(!su(&machine, "alice", PASSWORD));
    assert_eq!(machine.failures("alice"), 3);

    assert_eq!(setup(&machine, "enable")["state"], "enforcing");
    assert!(!su(&machine, "alice", PASSWORD) && su(&machine, "root", PASSWORD));
    assert_eq!(machine.failures("alice"), 3);
    assert_has(
        machine.sh("tierlock setup enable --observe").error(),
        "nothing would refuse a guesser",
    );
    setup(&machine, "disable");
    assert_eq!(snapshot(&machine), before);
}

#[test]
fn whoever_pam_faillock_admits_is_open_after_observing_or_a_second_move() {
    let Some(machine) = installed() else { return };
    let account = "account required pam_faillock.so\naccount required pam_unix.so\n";
    lay_out(&machine, &STIG.replace("deny=3", "deny=1 unlock_time=0"));
    machine.write("/etc/pam.d/common-account", account);
    machine.write("/etc/pam.d/system-auth.backup", STIG.lines().nth(2).unwrap());
    machine.sh("tierlock setup enable --observe; tierlock lock carol --for 1h").ok();
    for _ in 0..2 {
        fail(&machine, "alice", 1);
        machine.sh("[ -s /run/faillock/alice ] || tierlock setup disable").ok();
        machine.sh("faillock --user alice --reset").ok();
        // Someone may end observe mode by hand before `enable` runs.
        machine.sh("rm -f /etc/security/tierlock.d/*").ok();
        assert_eq!(machine.status("alice")["locked"], true);
        let notes = setup(&machine, "enable")["notes"].to_string();
        assert_has(&notes, "though tierlock had a lock: alice.");
        assert_has(&notes, "`tierlock reset` lifts: carol.");
        assert!(su(&machine, "alice", PASSWORD));
        assert_eq!(machine.status("carol")["locked"], true);
    }
    machine.sh("grep pam_faillock /etc/pam.d/system-auth.backup").ok();
}

#[test]
fn disable_keeps_an_edit_that_was_made_after_enable() {
    let Some(machine) = installed() else { return };
    let edit = "auth optional pam_warn.so\n";
    for stacks in [RHEL.to_owned(), plain(RHEL)] {
        lay_out(&machine, &stacks);
        let file = machine.path("/etc/pam.d/system-auth");
        let read = || std::fs::read_to_string(&file).unwrap();
        let before = read();
        machine.sh("tierlock setup enable").ok();
        machine.write("/etc/pam.d/system-auth", read() + edit);
        setup(&machine, "disable");
        assert_eq!(read(), before + edit);
    }
}

#[test]
fn a_change_that_would_alter_who_gets_in_is_not_made() {
    let Some(machine) = installed() else { return };
    // The jump lands inside the included file, where our line would shift its target.
    let jump = "auth [success=2 default=ignore] pam_succeed_if.so user ingroup staff\n";
    let stacks = SUSE.replace("auth     requisite  pam_nologin.so\n", jump).replace(
        "auth     required   pam_env.so",
        "auth optional pam_cap.so\nauth required pam_oath.so",
    );
    let faulty = stacks.replace("== sshd\n", "== sshd\nsession required pam_gone.so\n");
    for stacks in [stacks, faulty] {
        lay_out(&machine, &stacks);
        let before = snapshot(&machine);
        let run = machine.sh("tierlock setup enable");
        assert_eq!(run.code, 1, "{run:?}");
        assert_has(run.stderr, "sshd would pass other logins");
        assert_eq!(snapshot(&machine), before);
    }
}

#[test]
fn a_change_that_fails_half_way_is_rolled_back() {
    let Some(machine) = installed() else { return };
    lay_out(&machine, ARCH);
    let before = snapshot(&machine);
    let run = machine.sh("mount --bind /etc/pam.d/system-auth{,}; tierlock setup enable");
    assert_has(run.error(), "cannot write /etc/pam.d/system-auth");
    assert_eq!(snapshot(&machine), before);
    assert_eq!(status(&machine)["state"], "off");
}
