//! One command from nothing to protected, and one back.

use tierlock_tests::*;

use super::by_hand::lay_out;
use super::{fail, finding, follow, installed, setup, snapshot, status, su};
use crate::distributions::{RHEL, STIG};

const POLICY: &str = "/etc/security/tierlock.toml";
const ENABLE: &str = "enable --preset public-server";
const OWNER: &str = "127.0.0.2";

/// It keeps the units' states as files, and runs the real firewall.
const SYSTEMCTL: &str = r#"#!/bin/bash
unit=/run/units/${*: -1}
case $1 in
    is-enabled | is-active) test -e $unit ;;
    enable) touch $unit; [[ $unit != *firewall* ]] || { tierlockd firewall &>/dev/null & echo $! >$unit; } ;;
    disable) [[ ! -s $unit ]] || kill $(<$unit); rm $unit ;;
esac"#;

fn with_systemd() -> Option<Machine> {
    let machine = installed()?;
    machine.write("/usr/sbin/systemctl", SYSTEMCTL);
    machine.sh("chmod +x /usr/sbin/systemctl; mkdir -p /run/units /run/systemd/system").ok();
    Some(machine)
}

fn policy(machine: &Machine) -> Value {
    machine.sh("tierlock config show --json").json()
}

fn is_dropped(machine: &Machine) -> bool {
    machine.sh("nft list ruleset").ok().contains(STRANGER)
}

fn have_an_address_dropped(machine: &Machine) {
    machine.sh(&format!("tierlock lock --source {STRANGER} --for 1h")).ok();
    eventually("the drop", || is_dropped(machine).then_some(()));
}

#[test]
fn one_command_protects_the_host_and_disable_takes_it_all_back() {
    let Some(machine) = with_systemd() else { return };
    machine.start_sshd("");
    machine.sh("touch /var/log/wtmp").ok();
    Run::of(&mut machine.ssh_command("alice", OWNER, "password", PASSWORD, "-tt true")).ok();
    let before = snapshot(&machine);
    let command = format!("{ENABLE} --firewall");
    assert_has(read("README.md"), &format!("sudo tierlock setup {command}"));
    let report = setup(&machine, &command);
    assert_has(report["notes"].to_string(), "Learnt 1 source");
    for sentence in
        ["after 4 wrong passwords. The firewall drops", "after 300 wrong", "setup disable"]
    {
        assert_has(report["summary"].to_string(), sentence);
    }
    assert_eq!(policy(&machine)["preset"], "public-server");
    assert_eq!(
        machine.sh("ls /run/units").ok(),
        "tierlock-broker.socket\ntierlock-firewall.service\n"
    );
    have_an_address_dropped(&machine);

    setup(&machine, "disable");
    assert!(!is_dropped(&machine));
    assert_eq!((snapshot(&machine), machine.sh("ls /run/units").ok()), (before, String::new()));
}

#[test]
fn disable_ends_the_drops_of_a_firewall_that_someone_else_started() {
    let Some(machine) = Machine::enabled() else { return };
    let _firewall = ready(&mut machine.command("exec tierlockd firewall"));
    have_an_address_dropped(&machine);
    machine.sh("tierlock setup disable").ok();
    assert!(!is_dropped(&machine));
    machine.sh("tierlock setup enable").ok();
    eventually("the drop to return", || is_dropped(&machine).then_some(()));
}

#[test]
fn a_firewall_that_cannot_run_is_never_called_on() {
    let Some(machine) = installed() else { return };
    let before = snapshot(&machine);
    let run = machine.sh("mv /usr/sbin/nft /root; tierlock setup enable --firewall");
    assert_has(run.error(), "install the package nftables");
    assert_has(machine.sh("tierlock setup enable --preset public").error(), "public-server");
    assert_eq!(snapshot(&machine), before);

    // systemd is installed, and does not run.
    let text = machine.sh("mv /root/nft /usr/sbin; tierlock setup enable --firewall").ok();
    assert_has(&text, "the firewall is enabled but not running");
    assert_has(&text, "Until the faults above are mended");
    assert!(
        text.ends_with("changed: tierlock is on, but `tierlock doctor` finds 1 fault\n"),
        "{text}"
    );
}

#[test]
fn a_policy_that_a_person_wrote_stays_under_a_preset() {
    let Some(machine) = installed() else { return };
    let own = "\u{feff}# Ours.\r\npreset = 'internet'\r\n[account]\r\ndaily_ceiling = 7\r\n";
    machine.set_policy(own);
    machine
        .write("/etc/security/tierlock.d/zz-observe.toml", "mode = 'observe'\non_error = 'deny'\n");
    machine.sh("tierlock setup enable --observe").ok();
    let report = setup(&machine, &format!("{ENABLE} --observe"));
    assert_has(
        report["notes"].to_string(),
        "`account.daily_ceiling` is 7, where the preset has 100",
    );
    assert_has(report["summary"].to_string(), "locks nobody out");
    follow(&machine, "observe-mode");
    let now = policy(&machine);
    assert_eq!(
        json!([now["preset"], now["mode"], now["on_error"], now["account"]["daily_ceiling"]]),
        json!(["public-server", "enforce", "deny", 7])
    );
    setup(&machine, "disable");
    assert_eq!(machine.sh(&format!("cat {POLICY}")).ok(), own);

    machine.sh(&format!("tierlock setup {ENABLE}; echo 'count_repeats = true' >>{POLICY}")).ok();
    assert_has(setup(&machine, "disable")["notes"].to_string(), "has been edited");
    assert_eq!(policy(&machine)["account"]["count_repeats"], true);
}

#[test]
fn after_the_move_it_says_that_the_owner_is_not_spared_and_one_command_mends_that() {
    let Some(machine) = installed() else { return };
    let stock = policy(&machine);
    lay_out(&machine, RHEL);
    let before = snapshot(&machine);
    machine.sh("tierlock setup enable --observe").ok();
    assert_eq!(finding(&machine, "faillock-active").unwrap()["severity"], "warning");
    assert_has(finding(&machine, "converted-policy").unwrap()["fix"].to_string(), "--observe");

    let text = machine.sh("tierlock setup enable").ok();
    for sentence in
        ["The owner is not spared", "without limit: root", "setup enable --preset default"]
    {
        assert_has(&text, sentence);
    }
    assert_lacks(&text, "A failed login takes");
    follow(&machine, "converted-policy");
    assert_eq!(policy(&machine), stock);
    setup(&machine, "disable");
    assert_eq!(snapshot(&machine), before);
}

#[test]
fn a_drop_in_that_names_the_default_preset_is_a_policy() {
    let Some(machine) = installed() else { return };
    let stock = policy(&machine);
    lay_out(&machine, RHEL);
    machine.write("/etc/security/tierlock.d/50-site.toml", "preset = 'default'");
    machine.sh("tierlock setup enable").ok();
    assert_eq!(policy(&machine), stock);
}

#[test]
fn a_preset_is_whole_on_a_host_that_had_pam_faillock() {
    let Some(machine) = installed() else { return };
    machine.set_policy("preset = 'public-server'");
    let whole = policy(&machine);
    machine.sh(&format!("rm {POLICY}")).ok();
    lay_out(&machine, STIG);
    fail(&machine, "alice", 3);
    let report = setup(&machine, ENABLE);
    assert_lacks(report["differences"].to_string(), "where pam_faillock had");
    assert_eq!(policy(&machine), whole);
    assert_has(report["notes"].to_string(), "those locks no longer hold everywhere");
    let is_open = |from| machine.sh(&format!("tierlock check alice --from {from}")).code == 0;
    assert!(!is_open(STRANGER) && is_open("console") && !su(&machine, "alice", PASSWORD));

    // As release 0.2.0 wrote it, with one line deleted and one added.
    machine.set_policy(
        "# Converted from pam_faillock's settings, so that the same attempts lock the same people.
# Delete a line that is marked (*) to turn on what tierlock adds. See tierlock.toml(5).
log_unknown_names = false\n\n[account]\nfamiliar_for = '7d'
daily_ceiling = 0       # (*) logging in buys no more guesses\n\n[source]
tiers = []              # (*) an address that tries many accounts is locked\n",
    );
    setup(&machine, ENABLE);
    let mut expected = whole;
    expected["account"]["familiar_for"] = json!("7d");
    assert_eq!(policy(&machine), expected);
}

#[test]
fn nothing_is_replaced_by_a_module_that_libpam_cannot_load() {
    let Some(machine) = installed() else { return };
    lay_out(&machine, RHEL);
    let (before, install) =
        (snapshot(&machine), format!("make -s -C {} install", project().display()));
    // As on a host with a 32-bit libpam, whose compiler names no folder of its own.
    let misplace =
        "mkdir -p /lib/{,i386-linux-gnu/}security; cd $(dirname /lib/*/security/pam_unix.so)
        cp pam_deny.so /lib/security; mv pam_tierlock.so /lib/i386-linux-gnu/security";
    for damage in [misplace, "truncate -s 9000 /lib/*/security/pam_tierlock.so"] {
        let run = machine.sh(&format!("{damage}; tierlock setup enable"));
        assert_eq!((run.code, snapshot(&machine)), (1, before.clone()));
        assert_has(run.stderr, "libpam cannot load pam_tierlock.so");
        machine.sh(&format!("{install} CC=false; test ! -e /lib/security/pam_tierlock.so")).ok();
    }
    setup(&machine, "enable");
    machine.sh(misplace).ok();
    assert_eq!(finding(&machine, "missing-module").unwrap()["severity"], "fault");
    assert_eq!(status(&machine)["faillock_services"], json!([]));
}
