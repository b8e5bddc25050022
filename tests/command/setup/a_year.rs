//! What happens to authselect's profiles while tierlock is on.

use tierlock_tests::*;

use super::authselect::{lines, selection, with_authselect};
use super::{fail, finding, follow, setup, status, su};

const FEATURES: &str = "with-fingerprint with-faillock";
const OURS: &str = "/etc/authselect/custom/tierlock";
const PACKAGED: &str = "/usr/share/authselect/default/sssd";
const NO_ROOT: &str = "auth requisite pam_succeed_if.so user != root";
const WARN: &str = "session optional pam_warn.so";

fn forbid_root(profile: &str) -> String {
    format!("sed -i '0,/^auth.*pam_env.*/s//&\\n{NO_ROOT}/' {profile}/system-auth")
}

#[track_caller]
fn assert_stays_off_with_pam_faillock(machine: &Machine) {
    // authselect 1.2 refuses after a direct edit.
    machine
        .sh("authselect apply-changes || authselect select $(authselect current --raw) --force")
        .ok();
    assert_lacks(lines(machine), "pam_tierlock");
    assert_lacks(selection(machine), "tierlock");
    assert!(su(machine, "alice", PASSWORD));
    fail(machine, "alice", 3);
    assert!(!su(machine, "alice", PASSWORD));
    machine.sh("faillock --user alice --reset").ok();
}

#[test]
fn it_stays_off_whatever_was_edited_and_the_edit_stays_too() {
    let Some(machine) = with_authselect(FEATURES) else { return };
    let append = format!("echo '{WARN}' >>{OURS}/system-auth");
    let copy = format!(
        "cp -r {OURS} /etc/authselect/custom/hardened; echo '{WARN}' >>/etc/authselect/custom/hardened/postlogin
        authselect select custom/hardened with-fingerprint"
    );
    for edit in [format!("{append}; authselect apply-changes"), append, copy] {
        machine
            .sh(&format!(
                "authselect select sssd {FEATURES} --force; tierlock setup enable; {edit}"
            ))
            .ok();
        setup(&machine, "disable");
        assert_eq!(status(&machine)["state"], "off");
        assert_stays_off_with_pam_faillock(&machine);
        assert_has(lines(&machine), WARN);
    }
}

#[test]
fn an_update_of_the_packaged_profile_is_found_and_does_not_stop_disable() {
    let Some(machine) = with_authselect(FEATURES) else { return };
    machine.sh(&format!("tierlock setup enable; echo '{WARN}' >>{OURS}/postlogin")).ok();
    machine.sh(&format!("! grep pam_warn {PACKAGED}/postlogin")).ok();
    machine
        .sh(&format!(
            "sed -i '$d' {OURS}/postlogin; {}; authselect apply-changes",
            forbid_root(PACKAGED)
        ))
        .ok();
    assert_eq!(finding(&machine, "authselect").unwrap()["severity"], "warning");
    setup(&machine, "disable");
    assert_eq!(selection(&machine), format!("sssd {FEATURES}"));
    assert!(!su(&machine, "root", PASSWORD));
    assert_stays_off_with_pam_faillock(&machine);
}

#[test]
fn a_rule_in_the_sites_own_profile_is_a_fault_until_it_is_in_force() {
    let Some(machine) = with_authselect(FEATURES) else { return };
    let site = "/etc/authselect/custom/site";
    machine
        .sh(&format!(
            "mkdir -p /etc/authselect/custom; cp -r {PACKAGED} {site}; authselect select custom/site {FEATURES}
            tierlock setup enable; echo '{WARN}' >>{OURS}/system-auth; {}; authselect apply-changes",
            forbid_root(site)
        ))
        .ok();
    assert!(su(&machine, "root", PASSWORD));
    assert_eq!(follow(&machine, "authselect")["severity"], "fault");
    assert!(!su(&machine, "root", PASSWORD) && su(&machine, "alice", PASSWORD));
    assert_has(lines(&machine), WARN);

    let echo = "session optional pam_echo.so hello";
    machine.sh(&format!("echo '{echo}' >>{site}/system-auth; tierlock setup enable")).ok();
    assert_has(
        finding(&machine, "authselect").unwrap()["fix"].to_string(),
        "make that change here",
    );
    machine
        .sh(&format!(
            "echo '{echo}' >>{OURS}/system-auth; authselect apply-changes; tierlock setup enable"
        ))
        .ok();
    assert_eq!(finding(&machine, "authselect"), None);
    assert_has(lines(&machine), echo);
}

#[test]
fn the_links_that_an_earlier_release_made_become_copies() {
    let Some(machine) = with_authselect(FEATURES) else { return };
    machine
        .sh(&format!(
            "tierlock setup enable; cd /var/lib/tierlock/setup; rm -r authselect
            for dir in {OURS} after{OURS}; do ln -sf {PACKAGED}/postlogin $dir; done"
        ))
        .ok();
    assert_has(follow(&machine, "authselect")["problem"].to_string(), "through a link");
    machine.sh(&format!("test ! -L {OURS}/postlogin")).ok();
    setup(&machine, "disable");
    assert_eq!(selection(&machine), format!("sssd {FEATURES}"));
}
