//! The firewall, with real nftables and a real sshd, between two network namespaces.

mod command;
mod cost;
mod ports;
mod story;
mod who;

use nix::sys::signal::Signal;
use tierlock_tests::*;

const STRANGER_6: &str = "2001:db8:bad::7";
const NEXT_DOOR: &str = "192.0.2.11";
/// Two wrong passwords lock an address, for an hour.
const POLICY: &str = "source.tiers = [{ failures = 2, within = \"1h\", lock = \"1h\" }]\n";

fn machine(policy: &str) -> Option<Machine> {
    let machine = Machine::new()?;
    let stack = stacks::DEBIAN.replace("pam_tierlock.so", "pam_tierlock.so nodelay");
    machine.set_stack(&stack.replace("pam_unix.so", "pam_unix.so nodelay"));
    machine.set_policy(&format!("{POLICY}{policy}"));
    Some(machine)
}

fn start(machine: &Machine, args: &str) -> Background {
    ready(&mut machine.command(&format!("echo $$ >/run/pid; exec tierlockd firewall {args}")))
}

fn signal(machine: &Machine, signal: Signal) {
    machine.sh(&format!("kill -s {signal} $(</run/pid)")).ok();
    eventually("its end", || (machine.sh("test -d /proc/$(</run/pid)").code != 0).then_some(()));
}

/// The elements of both sets, with their timeouts in seconds.
fn elements(machine: &Machine) -> Vec<(String, Option<u64>)> {
    let listing = machine.sh("nft --json list table inet tierlock").stdout;
    let listing: Value = serde_json::from_str(&listing).unwrap_or_default();
    let sets = listing["nftables"].as_array().into_iter().flatten();
    let element = |it: &Value| {
        let value = it.pointer("/elem/val").unwrap_or(it);
        let network = value.as_str().map(String::from).unwrap_or_else(|| {
            format!("{}/{}", value["prefix"]["addr"].as_str().unwrap(), value["prefix"]["len"])
        });
        (network, it["elem"]["timeout"].as_u64())
    };
    sets.filter_map(|it| it["set"]["elem"].as_array()).flatten().map(element).collect()
}

#[track_caller]
fn wait_for_sets(machine: &Machine, expected: &[&str]) {
    eventually(&format!("the sets to hold {expected:?}"), || {
        elements(machine).iter().map(|it| it.0.as_str()).eq(expected.iter().copied()).then_some(())
    });
}

/// At two names, which no single connection could try.
#[track_caller]
fn guess_twice(clients: &Clients, from: &str, args: &str) {
    for user in ["ghost", "phantom"] {
        let user = format!("{user}{}", from.replace(':', "."));
        assert_has(clients.ssh(&user, from, Some("guess"), args).stderr, "denied");
    }
}

#[track_caller]
fn assert_dropped(clients: &Clients, from: &str, args: &str) {
    let run = clients.ssh("alice", from, None, &format!("-o ConnectTimeout=1 {args}"));
    assert_has(&run.stderr, "connect to host");
    assert_has(&run.stderr, "Connection timed out");
}

#[test]
fn a_locked_stranger_is_dropped_at_sshds_port_until_a_reset() {
    let Some(machine) = machine("") else { return };
    let clients = machine.serve(&[HOME, STRANGER, STRANGER_6], "Port 2222");
    machine.sh("nft add table inet other; nft add chain inet other mine").ok();
    let before = machine.sh("nft list ruleset").ok();
    let _firewall = start(&machine, "");
    let privilege = machine.sh("grep CapPrm /proc/$(</run/pid)/status").ok();
    assert_eq!(privilege, "CapPrm:\t0000000000001000\n", "CAP_NET_ADMIN alone");

    for from in [STRANGER, STRANGER_6] {
        guess_twice(&clients, from, "-p 2222");
    }
    wait_for_sets(&machine, &[STRANGER, "2001:db8:bad::/64"]);
    assert!(elements(&machine).iter().all(|it| (3500..=3600).contains(&it.1.unwrap())));
    assert_dropped(&clients, STRANGER, "-p 2222");
    assert_dropped(&clients, STRANGER_6, "-p 2222");
    assert_has(clients.ssh("alice", STRANGER, None, "-p 22").stderr, "Connection refused");
    clients.ssh("alice", HOME, Some(PASSWORD), "-p 2222").ok();

    machine.sh(&format!("tierlock reset --source {STRANGER}")).ok();
    wait_for_sets(&machine, &["2001:db8:bad::/64"]);
    clients.ssh("alice", STRANGER, Some(PASSWORD), "-p 2222").ok();

    signal(&machine, Signal::SIGTERM);
    assert_eq!(machine.sh("nft list ruleset").ok(), before);
    let _firewall = start(&machine, "--port 22");
    assert_eq!(elements(&machine).len(), 1, "the sets are whole when it is ready");
    assert_dropped(&clients, STRANGER_6, "-p 22");
    clients.ssh("alice", STRANGER_6, None, "-p 2222").ok();
}

#[test]
fn nobody_who_is_more_than_a_stranger_is_dropped_even_by_an_account_wide_policy() {
    let policy = "account.spare_familiar = false\nsource.shared = [\"203.0.113.128/26\"]\n\
                  trusted = [{ networks = [\"203.0.113.192/26\"], users = [\"bob\"] }]";
    let Some(machine) = machine(policy) else { return };
    let spared = [HOME, NEXT_DOOR, ELSEWHERE, "10.1.2.3", "203.0.113.129", "203.0.113.193"];
    let clients = machine.serve(&[&spared[..], &[STRANGER]].concat(), "");
    clients.ssh("alice", HOME, Some(PASSWORD), "").ok();
    clients.ssh("bob", ELSEWHERE, None, "").ok();
    let _firewall = start(&machine, "");

    spared.iter().chain(&[STRANGER]).for_each(|from| guess_twice(&clients, from, ""));
    assert_eq!(machine.status(&format!("--source {HOME}"))["locked"], true);
    wait_for_sets(&machine, &[STRANGER]);

    machine.sh("tierlock lock --source 203.0.113.0/24; tierlock lock --source 10.0.0.0/8").ok();
    wait_for_sets(&machine, &["203.0.113.0/25"]);
    assert_eq!(elements(&machine)[0].1, None, "that lock has no end");

    machine.sh("tierlock lock --source 0.0.0.0/0 --for 99years").ok();
    eventually("the widest lock", || (elements(&machine).len() > 20).then_some(()));
    for from in spared {
        // The module still refuses them.
        assert_has(clients.ssh("alice", from, Some(PASSWORD), "").stderr, "denied");
    }
}

#[test]
fn a_dead_daemon_blocks_nobody_for_longer_than_the_lock_and_open_logins_go_on() {
    let Some(machine) = machine("") else { return };
    let clients = machine.serve(&[STRANGER], "");
    let _firewall = start(&machine, "");
    let mut open = Background::start(&mut clients.ssh_command("alice", STRANGER, None, "cat"));
    open.type_line("before");
    open.wait_for("before");
    // A login makes its network known for as long as this says.
    machine.set_policy("account.familiar_for = \"1s\"");
    machine.sh(&format!("sleep 1; tierlock lock --source {STRANGER} --for 1h")).ok();
    wait_for_sets(&machine, &[STRANGER]);
    open.type_line("after");
    open.wait_for("after");

    machine.sh(&format!("tierlock lock --source {STRANGER} --for 6s")).ok();
    eventually("the shorter lock", || {
        elements(&machine).iter().all(|it| it.1 < Some(7)).then_some(())
    });
    signal(&machine, Signal::SIGKILL);
    eventually("the lock's end", || {
        (clients.ssh("alice", STRANGER, None, "").code == 0).then_some(())
    });
    machine.sh("nft list table inet tierlock").ok();
}

#[test]
fn it_drops_nobody_in_observe_mode_or_without_the_store_and_mends_a_flushed_table() {
    let Some(machine) = machine("") else { return };
    machine.set_policy("mode = \"observe\"");
    machine.sh(&format!("tierlock lock --source {STRANGER}")).ok();
    let firewall = start(&machine, "");
    assert_eq!(machine.sh("nft list ruleset").ok(), "");

    machine.set_policy("");
    wait_for_sets(&machine, &[STRANGER]);
    machine.sh(&format!("nft flush ruleset; tierlock lock --source {ELSEWHERE}")).ok();
    wait_for_sets(&machine, &[ELSEWHERE, STRANGER]);

    machine.sh("nft flush ruleset; kill -HUP $(</run/pid)").ok();
    wait_for_sets(&machine, &[ELSEWHERE, STRANGER]);
    machine.sh("nft flush set inet tierlock locked4").ok();
    wait_for_sets(&machine, &[ELSEWHERE, STRANGER]);

    machine.sh("cd /var/lib/tierlock; mv data.mdb kept; yes | head -c 20000 >data.mdb").ok();
    firewall.wait_for("reading the store fails");
    wait_for_sets(&machine, &[]);
    machine.sh("cd /var/lib/tierlock; mv kept data.mdb").ok();
    wait_for_sets(&machine, &[ELSEWHERE, STRANGER]);

    machine.set_policy("mode = \"observe\"");
    eventually("the table to go", || machine.sh("nft list ruleset").ok().is_empty().then_some(()));
}

#[test]
fn what_it_lacks_is_named() {
    let Some(machine) = machine("") else { return };
    assert_has(machine.sh_as("alice", "tierlockd firewall").error(), "needs root");
    assert_has(machine.sh("rm /usr/sbin/nft; tierlockd firewall").stderr, "package nftables");
}

#[test]
fn on_a_full_disk_a_networks_lock_and_its_reset_reach_the_module_and_the_firewall() {
    let Some(machine) = machine("") else { return };
    machine.sh("mkdir /disk; mount -t tmpfs -o size=1m,mode=755 tmpfs /disk").ok();
    machine.set_policy("state_dir = \"/disk/state\"");
    machine.sh("tierlock lock bob; cat /dev/zero >/disk/filler || true").ok();
    let clients = machine.serve(&[STRANGER], "");
    let _firewall = start(&machine, "--port 993");

    assert_has(machine.sh("tierlock lock --source 203.0.0.0/16").stderr, "spill area");
    wait_for_sets(&machine, &["203.0.0.0/16"]);
    assert_has(clients.ssh("alice", STRANGER, Some(PASSWORD), "").stderr, "denied");
    machine.sh("tierlock reset --source 203.0.0.0/16").ok();
    wait_for_sets(&machine, &[]);
    clients.ssh("alice", STRANGER, Some(PASSWORD), "").ok();
}

#[test]
fn the_hosts_own_and_link_local_addresses_are_never_dropped() {
    let Some(machine) = machine("") else { return };
    for address in ["127.0.0.1", "::1", "169.254.3.3", "fe80::1", STRANGER] {
        machine.sh(&format!("tierlock lock --source {address}")).ok();
    }
    let _firewall = start(&machine, "");
    assert_eq!(elements(&machine), [(STRANGER.to_owned(), None)]);
}
