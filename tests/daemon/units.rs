//! The systemd units, the sample settings, and what `doctor` says of the daemon.

use tierlock_tests::*;

#[test]
fn the_units_are_valid_and_hardened() {
    let Some(machine) = Machine::enabled() else { return };
    let units = "/usr/lib/systemd/system/tierlock-";
    assert_eq!(machine.sh(&format!("systemd-analyze verify {units}*")).text(), "");
    for part in ["broker", "firewall", "relay"] {
        machine
            .sh(&format!(
                "systemd-analyze security --offline=true --threshold=35 {units}{part}.service"
            ))
            .ok();
    }
    assert_eq!(
        machine.sh("id -gn tierlock; stat -c '%a %G' /var/log/tierlock").ok(),
        "tierlock\n750 tierlock\n"
    );
}

#[test]
fn the_sample_settings_run_with_the_standard_paths_and_doctor_follows_along() {
    let Some(machine) = Machine::enabled() else { return };
    let findings = || {
        let report = machine.sh("tierlock doctor --json").json();
        let name = |it: &Value| {
            format!("{} {}", it["severity"].as_str().unwrap(), it["id"].as_str().unwrap())
        };
        report["findings"].as_array().unwrap().iter().map(name).collect::<Vec<_>>()
    };
    assert_eq!(findings(), [""; 0]);

    // Every section is on. No event comes, so the relay connects to nothing but its own loopback.
    let is_setting =
        |line: &str| line.starts_with('[') || line.split_whitespace().nth(1) == Some("=");
    let sample = read("conf/relay.toml");
    let lines = sample
        .lines()
        .filter(|line| !line.contains("sendmail ="))
        .map(|line| line.strip_prefix("# ").filter(|it| is_setting(it)).unwrap_or(line));
    machine.write("/etc/tierlock/relay.toml", lines.collect::<Vec<_>>().join("\n"));
    assert_eq!(
        findings(),
        ["fault permissions", "fault broker", "warning relay", "warning fleet-secret"]
    );

    machine.sh("sed -i 's/change me/5f0c9b1e7a3d48c2b6e1/' /etc/tierlock/relay.toml").ok();
    machine.sh("chmod 600 /etc/tierlock/relay.toml").ok();
    let _daemons = ["broker", "relay"]
        .map(|part| ready(&mut machine.command(&format!("exec tierlockd {part}"))));
    assert_eq!(findings(), [""; 0]);
    assert_eq!(
        machine.sh("ps -C tierlockd -o user= | sort; stat -c '%a %U' /var/lib/tierlock-relay").ok(),
        "root\ntierlock\n700 tierlock\n"
    );

    machine.write("/etc/tierlock/relay.toml", "[mial]");
    assert_eq!(findings(), ["fault relay-config"]);
}
