//! Fedora and RHEL. Debian has no authselect, so a stand-in plays it. To use a real one and its own
//! `sssd` profile, install it with `DESTDIR` under target/ and name that folder in `AUTHSELECT`.

use tierlock_tests::*;

use super::{fail, installed, setup, snapshot, status, su};
use crate::distributions::{RHEL, files};

const FEATURES: &str = "with-fingerprint with-pwhistory";
const EDIT: &str = "auth requisite pam_succeed_if.so user != root";

pub fn with_authselect(features: &str) -> Option<Machine> {
    let machine = installed()?;
    machine.sh("rm -r /etc/pam.d/* /usr/lib/pam.d/* /var/lib/pam; mkdir -p /etc/authselect /var/lib/authselect").ok();
    let profile = |name| format!("/usr/share/authselect/default/sssd/{name}");
    for (name, text) in files(RHEL) {
        let line = |line: &str| match line {
            _ if line.contains("pam_faillock") => {
                format!("{line} {{include if \"with-faillock\"}}\n")
            }
            _ if line.contains("pam_unix.so shadow") => format!(
                "password requisite pam_pwhistory.so {{include if \"with-pwhistory\"}}\n{line}\n"
            ),
            _ => format!("{line}\n"),
        };
        match name {
            "system-auth" | "postlogin" => {
                machine.write(&profile(name), text.lines().map(line).collect::<String>())
            }
            _ => machine.write(&format!("/etc/pam.d/{name}"), text),
        }
    }
    let install = match std::env::var("AUTHSELECT") {
        Ok(root) => format!("cp -a {root}/usr/* /usr; ldconfig; authselect select sssd --force"),
        Err(_) => format!(
            "install {}/tests/command/setup/authselect.sh /usr/bin/authselect",
            project().display()
        ),
    };
    machine.sh(&format!("{install}; authselect select sssd {features}")).ok();
    Some(machine)
}

pub fn selection(machine: &Machine) -> String {
    machine.sh("authselect current --raw").ok().trim().into()
}

/// Older releases put the time in a comment.
pub fn lines(machine: &Machine) -> String {
    machine.sh("cat /etc/pam.d/* | grep -v '^#'").ok()
}

#[test]
fn the_profile_is_derived_from_the_hosts_own_and_every_feature_stays() {
    let Some(machine) = with_authselect(&format!("{FEATURES} with-faillock")) else { return };
    fail(&machine, "alice", 3);
    let (before, old_selection) = (lines(&machine), selection(&machine));
    setup(&machine, "enable --observe");
    assert_eq!(status(&machine)["faillock_services"], status(&machine)["services"]);
    setup(&machine, "enable");
    assert_eq!(selection(&machine), format!("custom/tierlock {FEATURES}"));
    let others =
        |text: &str| stacks::without(&stacks::without(text, "pam_tierlock"), "pam_faillock");
    assert_eq!(others(&lines(&machine)), others(&before));
    assert_lacks(lines(&machine), "pam_faillock");
    assert!(!su(&machine, "alice", PASSWORD) && su(&machine, "carol", PASSWORD));

    setup(&machine, "disable");
    assert_eq!((lines(&machine), selection(&machine)), (before, old_selection));
    machine.sh("test ! -e /etc/authselect/custom/tierlock").ok();
}

#[test]
fn an_edit_is_never_overwritten() {
    let Some(machine) = with_authselect(FEATURES) else { return };
    let edit = format!(
        "sed -i --follow-symlinks '0,/^auth.*pam_env.*/s//&\\n{EDIT}/' /etc/pam.d/system-auth"
    );
    let assert_edit_holds =
        || assert!(!su(&machine, "root", PASSWORD) && su(&machine, "alice", PASSWORD));
    setup(&machine, "enable");
    machine.sh(&edit).ok();
    setup(&machine, "disable");
    assert_edit_holds();
    assert_eq!(status(&machine)["state"], "off");

    machine.sh(&format!("authselect select sssd {FEATURES} --force; {edit}")).ok();
    let before = snapshot(&machine);
    assert_has(
        setup(&machine, "enable")["notes"].to_string(),
        "system-auth has been edited by hand",
    );
    assert_edit_holds();
    setup(&machine, "disable");
    assert_eq!(snapshot(&machine), before);
}

#[test]
fn a_host_on_the_retired_profile_is_told_the_way_back() {
    let Some(machine) = with_authselect(FEATURES) else { return };
    machine
        .sh("cd /usr/share/authselect/default; cp -r sssd tierlock
            sed -i '/pam_faillock/{s/faillock/tierlock/;s/{.*//}' tierlock/system-auth
            authselect select tierlock; rm -r tierlock; mkdir -p /var/lib/tierlock
            echo sssd with-mkhomedir > /var/lib/tierlock/authselect-before")
        .ok();
    let (before, advice) = (snapshot(&machine), "authselect select sssd with-mkhomedir --force");
    for verb in ["enable", "disable"] {
        let run = machine.sh(&format!("tierlock setup {verb}"));
        assert_ne!(run.code, 0);
        assert_has(run.text(), advice);
    }
    assert_eq!(snapshot(&machine), before);
    machine.sh(advice).ok();
    assert_eq!(setup(&machine, "enable")["state"], "enforcing");
}
