//! The log, the metrics and `doctor` know what the firewall does.

use super::ports::SETTINGS;
use super::*;

/// The problems and fixes that `doctor` has about the firewall.
fn findings(machine: &Machine) -> Vec<(String, String)> {
    let report = machine.sh("tierlock doctor --json").json();
    let text = |it: &Value, key: &str| it[key].as_str().unwrap().to_owned();
    let all = report["findings"].as_array().unwrap().iter();
    let ours = all.filter(|it| text(it, "id").starts_with("firewall"));
    ours.map(|it| (text(it, "problem"), text(it, "fix"))).collect()
}

/// Returns what the finding's fix has in backquotes.
#[track_caller]
fn wait_for_finding(machine: &Machine, part: &str) -> Vec<String> {
    let (_, fix) =
        eventually(part, || findings(machine).into_iter().find(|it| it.0.contains(part)));
    fix.split('`').skip(1).step_by(2).map(String::from).collect()
}

#[track_caller]
fn wait_for_health(machine: &Machine) {
    eventually("no findings", || findings(machine).is_empty().then_some(()));
}

#[test]
fn a_drop_is_logged_once_and_counted() {
    let Some(machine) = machine("") else { return };
    let clients = machine.serve(&[STRANGER], "");
    machine.sh("systemd-sysusers").ok();
    machine.write("/etc/tierlock/relay.toml", "metrics.listen = \"127.0.0.1:9477\"");
    let _daemons =
        ["broker", "relay"].map(|it| ready(&mut machine.command(&format!("exec tierlockd {it}"))));
    let wait_for_metrics = |lines: &[&str]| {
        let get =
            r"exec 3<>/dev/tcp/127.0.0.1/9477; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3";
        let has_all =
            |page: String| lines.iter().all(|it| page.contains(&format!("\ntierlock_{it}\n")));
        eventually(&lines.join(", "), || has_all(machine.sh(get).stdout).then_some(()));
    };
    let _firewall = start(&machine, "");
    guess_twice(&clients, STRANGER, "");
    wait_for_metrics(&["source_drops_total 1", "dropped 1", "firewall_up 1"]);
    assert_has(machine.logged("event=SOURCE_DROPPED"), STRANGER);

    signal(&machine, Signal::SIGTERM);
    wait_for_metrics(&["dropped 0", "firewall_up 0"]);
    let _firewall = start(&machine, "");
    let event = machine.sh("tierlock log --json --event SOURCE_DROPPED").json();
    assert_eq!((&event["source"], &event["reason"]), (&STRANGER.into(), &"GUESSING".into()));
    assert_eq!(
        event["until"],
        machine.sh("tierlock log --json --event SOURCE_LOCKED").json()["until"]
    );
}

#[test]
fn an_owners_mail_does_not_promise_her_keys_from_a_dropped_address() {
    let Some(machine) = machine("account.tiers = [{ failures = 1, lock = \"1h\" }]") else {
        return;
    };
    let clients = machine.serve(&[STRANGER], "");
    machine.write("/usr/bin/deliver", "#!/bin/sh\ncat >/tmp/mail");
    machine.sh("chmod +x /usr/bin/deliver; systemd-sysusers").ok();
    let mail =
        "[mail]\nsendmail = '/usr/bin/deliver'\nfrom = 'a@example.org'\ndomain = 'example.org'";
    machine.write("/etc/tierlock/relay.toml", mail);
    let _daemons = [start(&machine, ""), ready(&mut machine.command("exec tierlockd relay"))];
    clients.ssh("alice", STRANGER, Some("guess"), "");
    let mail = eventually("her mail", || {
        Some(machine.sh("cat /tmp/mail").stdout).filter(|it| it.contains("Until"))
    });
    assert_has(
        mail.replace("=\r\n", "").replace("=\n", ""),
        "keys still work, except from an unknown address",
    );
}

#[test]
fn doctor_finds_a_dead_daemon_a_missing_nft_and_an_unguarded_port_and_each_fix_works() {
    let Some(machine) = machine("") else { return };
    assert_eq!(findings(&machine), []);
    machine.sh("systemctl --root=/ enable tierlock-firewall; mv /usr/sbin/nft /root").ok();
    wait_for_finding(&machine, "enabled but not running");
    wait_for_finding(&machine, "nft, which is missing");
    machine.sh("mv /root/nft /usr/sbin").ok();
    let _clients = machine.serve(&[], "Port 2222");
    let _firewall = start(&machine, "--port 22");

    // The file no longer says where the running sshd listens.
    machine.sh("sed -i 's/Port 2222//' /etc/ssh/sshd_config").ok();
    let fix =
        wait_for_finding(&machine, "sshd listens on port 2222, and the firewall guards only 22");
    machine.write(SETTINGS, "prots = 22");
    wait_for_finding(&machine, "firewall.toml, line 1");
    machine.write(SETTINGS, &fix[0]);
    wait_for_health(&machine);

    machine.sh(&format!("tierlock lock --source {STRANGER}")).ok();
    wait_for_sets(&machine, &[STRANGER]);
    signal(&machine, Signal::SIGKILL);
    let fix = wait_for_finding(&machine, "its table still drops");
    machine.sh(&fix[1]).ok();
    wait_for_finding(&machine, "so nobody is dropped");
    let _firewall = start(&machine, "");
    assert_eq!(findings(&machine), []);
}

#[test]
fn it_drops_nobody_while_tierlock_is_off() {
    let Some(machine) = Machine::enabled() else { return };
    machine.sh(&format!("tierlock lock --source {STRANGER}")).ok();
    let _firewall = start(&machine, "");
    machine.write("/var/lib/tierlock/firewall-off", "");
    signal(&machine, Signal::SIGTERM);
    start(&machine, "").wait_for("drops nobody while tierlock is turned off");
    assert_eq!(machine.sh("nft list ruleset").ok(), "");

    let _firewall = start(&machine, "");
    let fix = wait_for_finding(&machine, "turned it off");
    wait_for_sets(&machine, &[]);
    machine.sh(&fix[0]).ok();
    wait_for_sets(&machine, &[STRANGER]);
}
