//! The daemon's systemd units.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};
use tierlock_admin::firewall::{Drops, Report};
use tierlock_config::{Config, drop_ins};

use crate::plan::Plan;
use crate::record::Record;
use crate::tools::{find_tool, run, words};

const FIREWALL: &str = "tierlock-firewall.service";
const BROKER_SOCKET: &str = "tierlock-broker.socket";
const BROKER: &str = "tierlock-broker.service";
const RELAY: &str = "tierlock-relay.service";

/// Not so in a container, or while an image is built.
pub fn is_systemd_running() -> bool {
    Path::new("/run/systemd/system").exists()
}

/// The commands that start what this host needs and lacks. `record` notes what they enable.
pub fn enable(record: &mut Record, config: &Config, firewall: bool) -> Result<Vec<Vec<String>>> {
    for (tool, remedy) in [
        ("nft", "install the package nftables"),
        ("systemctl", "leave the flag out, and have your init system run `tierlockd firewall`"),
    ] {
        ensure!(!firewall || find_tool(tool).is_some(), "--firewall needs {tool}; {remedy}");
    }
    let relay = Path::new(tierlock_relay_config::DEFAULT_PATH);
    let has_relay = relay.exists() || !drop_ins(relay).unwrap_or_default().is_empty();
    // The socket starts the broker when a program first asks. To end sessions, it must be watching.
    let needed =
        [(BROKER_SOCKET, true), (BROKER, config.distributed.revoke_sessions), (RELAY, has_relay)];
    let needed = needed.into_iter().filter(|(_, is_needed)| *is_needed && is_systemd_running());
    let mut commands = Vec::new();
    for unit in needed.map(|(unit, _)| unit).chain(firewall.then_some(FIREWALL)) {
        if !is("enabled", unit) {
            record.units.insert(unit.into());
        } else if !is_systemd_running() || is("active", unit) {
            continue;
        }
        commands.push(command("enable", unit));
    }
    Ok(commands)
}

/// Returns why the firewall does not run, if it was asked for and should. Any other failure is a note.
pub fn start(plan: &mut Plan, config: &Config, firewall: bool) -> Option<String> {
    let failures = plan.unit_commands.iter().filter_map(|command| run(command).err());
    plan.notes.extend(failures.map(|error| error.to_string()));
    if !firewall || !is_systemd_running() {
        return None;
    }
    // systemd calls it started before it has read its settings.
    for _ in 0..100 {
        if Report::read(config).is_some() {
            return None;
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    Some("the firewall did not start; `journalctl -u tierlock-firewall` says why".into())
}

/// The commands that stop what `enable` started, and end the drops, whoever started the firewall.
pub fn disable(record: &Record, config: &Config) -> Vec<Vec<String>> {
    let mut commands: Vec<_> = record.units.iter().map(|unit| command("disable", unit)).collect();
    if record.units.contains(BROKER_SOCKET) && is("active", BROKER) && !is("enabled", BROKER) {
        commands.push(words(["systemctl", "stop", BROKER]));
    }
    if !Drops::read(config).is_empty() {
        // `destroy` is too new, and the daemon may have taken the table away by then.
        commands.push(words(["nft", "add table inet tierlock; delete table inet tierlock"]));
    }
    commands
}

fn is(state: &str, unit: &str) -> bool {
    run(&words(["systemctl", &format!("is-{state}"), unit])).is_ok()
}

fn command(verb: &str, unit: &str) -> Vec<String> {
    let now = is_systemd_running().then_some("--now");
    words(["systemctl", verb].into_iter().chain(now).chain([unit]))
}
