//! The owner gets through, and a bot does not.

use super::*;

const BOTH: &str = "keyboard-interactive,password";

/// The firewall has judged all that came before, once it drops an address that is locked now.
fn wait_until_only_that_is_dropped(machine: &Machine) {
    machine.sh("tierlock lock --source 198.19.0.1").ok();
    wait_for_sets(machine, &["198.19.0.1"]);
    machine.sh("tierlock reset --source 198.19.0.1").ok();
    wait_for_sets(machine, &[]);
}

#[test]
fn an_owner_who_mistypes_her_name_and_tries_her_password_still_gets_in_with_her_key() {
    let Some(machine) = machine("") else { return };
    let presets =
        [("internet", STRANGER), ("public-server", ELSEWHERE), ("per-address", STRANGER_6)];
    let clients = machine.serve(&presets.map(|it| it.1), "");
    let _firewall = start(&machine, "");
    for (preset, from) in presets {
        machine.set_policy(&format!("preset = {preset:?}"));
        assert_ne!(clients.insist(&format!("alcie-{preset}"), from, PASSWORD, BOTH).code, 0);
        assert_eq!(machine.status(&format!("--source {from}"))["locked"], true, "{preset}");
        for _ in 0..2 {
            assert_ne!(clients.insist("alice", from, PASSWORD, BOTH).code, 0);
        }
        wait_until_only_that_is_dropped(&machine);
        clients.ssh("alice", from, None, "").ok();
    }
}

#[test]
fn a_bot_that_tries_only_root_is_dropped_at_its_second_connection_even_behind_nat64() {
    let Some(machine) = machine("") else { return };
    machine.set_policy("preset = \"public-server\"");
    let translated = "64:ff9b::cb00:7109";
    let clients = machine.serve(&[translated], "");
    let _firewall = start(&machine, "");
    for _ in 0..2 {
        assert_has(clients.insist("root", translated, "guess", "password").stderr, "denied");
    }
    wait_for_sets(&machine, &["203.0.113.9", translated]);
    assert_dropped(&clients, translated, "");
    machine.sh("tierlock reset --source 203.0.113.9").ok();
    wait_for_sets(&machine, &[]);
}

#[test]
fn knocking_at_a_locked_account_drops_until_any_reset_that_bears_on_it() {
    let Some(machine) = machine("") else { return };
    let clients = machine.serve(&[STRANGER], "");
    let mut firewall = start(&machine, "");
    for reset in [&format!("--source {STRANGER}"), "bob", "--all"] {
        machine.sh("tierlock lock bob --for 1d").ok();
        (0..4).for_each(|_| _ = clients.insist("bob", STRANGER, "guess", BOTH));
        wait_for_sets(&machine, &[STRANGER]);
        assert!((3500..=3600).contains(&elements(&machine)[0].1.unwrap()));
        assert_eq!(machine.failures("bob"), 0);
        if reset == "bob" {
            signal(&machine, Signal::SIGTERM);
            firewall = start(&machine, "");
            wait_for_sets(&machine, &[STRANGER]);
        }
        machine.sh(&format!("tierlock reset {reset}")).ok();
        wait_for_sets(&machine, &[]);
    }
    drop(firewall);
}

#[test]
fn an_administrators_lock_is_dropped_even_if_the_clock_has_since_gone_back() {
    let Some(machine) = machine("") else { return };
    let lock = |address| format!("faketime -f +2d tierlock lock --source {address} --for 1h");
    machine.sh(&lock(ELSEWHERE)).ok();
    let _firewall = start(&machine, "");
    machine.sh(&lock(STRANGER)).ok();
    wait_for_sets(&machine, &[ELSEWHERE, STRANGER]);
}

#[test]
fn a_key_login_to_a_shared_account_spares_no_neighbour() {
    let Some(machine) = machine("account.shared = [\"bob\"]") else { return };
    let clients = machine.serve(&[HOME, NEXT_DOOR], "");
    let _firewall = start(&machine, "");
    clients.ssh("bob", HOME, None, "").ok();
    guess_twice(&clients, NEXT_DOOR, "");
    wait_for_sets(&machine, &[NEXT_DOOR]);
    clients.ssh("alice", HOME, None, "").ok();
    wait_for_sets(&machine, &[]);
}
