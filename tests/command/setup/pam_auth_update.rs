//! Debian and Ubuntu, with the system's own pam-auth-update.

use tierlock_tests::*;

use super::{fail, installed, setup, snapshot, status, su};
use crate::distributions::{DEBIAN_DESKTOP, files};

const UPDATE: &str = "DEBIAN_FRONTEND=noninteractive pam-auth-update --package";

fn add_profile(machine: &Machine, name: &str, priority: u32, lines: &str) {
    let profile = format!(
        "Name: {name}\nDefault: yes\nPriority: {priority}\nAuth-Type: Primary\nAuth:\n\t{lines}\n"
    );
    machine.write(&format!("/usr/share/pam-configs/{name}"), profile);
    machine.sh(UPDATE).ok();
}

/// The two profiles that the CIS benchmarks describe, with settings added to the lines.
fn harden(machine: &Machine) {
    let account = "Account-Type: Primary\nAccount:\n\trequired pam_faillock.so";
    add_profile(
        machine,
        "faillock_notify",
        1024,
        &format!("requisite pam_faillock.so preauth\n{account}"),
    );
    add_profile(machine, "faillock", 0, "[default=die] pam_faillock.so authfail");
    machine
        .sh("mkdir /var/log/faillock
            sed -i -e '/^auth.*pam_faillock/s,$, deny=2 unlock_time=0 dir=/var/log/faillock nodelay,' \
                -e '/^auth.*pam_unix/s/$/ nodelay/' /etc/pam.d/common-auth")
        .ok();
    machine.sh(UPDATE).ok();
}

#[test]
fn cis_profiles_are_replaced_with_their_settings_and_locks_and_come_back() {
    let Some(machine) = installed() else { return };
    harden(&machine);
    fail(&machine, "alice", 2);
    fail(&machine, "root", 3);
    let before = snapshot(&machine);
    assert_has(
        machine.sh("tierlock setup enable --dry-run").ok(),
        "Would carry over the lock on alice until reset",
    );
    let report = setup(&machine, "enable");
    assert_has(report["diff"].as_str().unwrap(), "\n-auth\trequisite pam_faillock.so preauth");
    assert_has(report["differences"].to_string(), "outlast a reboot");
    machine.sh("grep -q deny=2 /var/lib/tierlock/setup/before/etc/pam.d/common-auth").ok();
    assert!(!su(&machine, "alice", PASSWORD) && su(&machine, "root", PASSWORD));
    let tiers = &machine.sh("tierlock config show --json").json()["account"]["tiers"];
    assert_eq!(*tiers, json!([{ "failures": 2, "within": "15m", "lock": "forever" }]));

    let after = snapshot(&machine);
    machine.sh(UPDATE).ok();
    assert_eq!(snapshot(&machine), after, "the next package brings no profile back");
    setup(&machine, "disable");
    assert_eq!(snapshot(&machine), before);
    assert!(!su(&machine, "alice", PASSWORD));
}

#[test]
fn a_package_that_is_installed_meanwhile_stays_and_the_old_settings_return() {
    let Some(machine) = installed() else { return };
    harden(&machine);
    setup(&machine, "enable --observe");
    assert_eq!(status(&machine)["faillock_services"], status(&machine)["services"]);
    setup(&machine, "enable");
    add_profile(&machine, "sss", 128, "[success=end default=ignore] pam_sss.so use_first_pass");
    setup(&machine, "disable");
    assert!(su(&machine, "carol", PASSWORD));
    fail(&machine, "alice", 2);
    assert!(!su(&machine, "alice", PASSWORD));
}

#[test]
fn a_desktop_with_sssd_and_cached_passwords_is_healthy_and_logs_no_failure() {
    let Some(machine) = installed() else { return };
    files(DEBIAN_DESKTOP)
        .for_each(|(name, text)| machine.write(&format!("/etc/pam.d/{name}"), text));
    machine.sh("cd /lib/*/security; cp pam_sss.so pam_ccreds.so").ok();
    add_profile(
        &machine,
        "ccreds-check",
        0,
        "[success=end default=ignore] pam_ccreds.so action=validate use_first_pass",
    );
    assert_has(machine.sh("tierlock doctor").stdout, "fix: run `tierlock setup enable`");
    setup(&machine, "enable");
    assert!(su(&machine, "carol", PASSWORD));
    assert_lacks(machine.sh("tierlock log").ok(), "LOGIN_FAILED");
    add_profile(&machine, "sss", 128, "[success=end default=ignore] pam_sss.so use_first_pass");
    assert_eq!(machine.sh("tierlock doctor").ok(), "0 faults, 0 warnings.\n");
}

#[test]
fn pam_faillock_beside_tierlock_is_a_fault_that_enable_clears() {
    let Some(machine) = installed() else { return };
    machine.sh("tierlock-setup enable").ok();
    harden(&machine);
    let run = machine.sh("tierlock doctor");
    assert_eq!(run.code, 1);
    assert_has(run.stdout, "fix: run `tierlock setup enable`");
    setup(&machine, "enable");
}

#[test]
fn files_that_pam_auth_update_has_given_up_are_edited_directly() {
    let Some(machine) = installed() else { return };
    machine.sh("sed -i '/^auth.*pam_unix/i auth optional pam_warn.so' /etc/pam.d/common-auth").ok();
    let before = snapshot(&machine);
    assert_has(setup(&machine, "enable")["notes"].to_string(), "edited directly");
    assert!(su(&machine, "alice", PASSWORD) && !su(&machine, "alice", "wrong"));
    assert_eq!(machine.failures("alice"), 1);
    setup(&machine, "disable");
    assert_eq!(snapshot(&machine), before);
}

#[test]
fn disable_restores_even_a_stack_that_had_a_fault() {
    let Some(machine) = installed() else { return };
    harden(&machine);
    // This sorts after pam_faillock's `[default=die] authfail`.
    add_profile(&machine, "directory", 0, "[success=end default=ignore] pam_sss.so use_first_pass");
    assert!(!su(&machine, "carol", PASSWORD));
    let before = snapshot(&machine);
    setup(&machine, "enable");
    assert!(su(&machine, "carol", PASSWORD));
    setup(&machine, "disable");
    assert_eq!(snapshot(&machine), before);
}
