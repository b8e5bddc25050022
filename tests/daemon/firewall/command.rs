//! `check` and `status` know whom the firewall drops.

use super::*;

#[test]
fn a_key_from_a_dropped_address_is_not_called_open_and_the_cure_works() {
    let Some(machine) = machine("") else { return };
    let clients = machine.serve(&[STRANGER], "");
    let _firewall = start(&machine, "");
    let check = |args: &str| machine.sh(&format!("tierlock check alice --from {STRANGER} {args}"));
    guess_twice(&clients, STRANGER, "");
    wait_for_sets(&machine, &[STRANGER]);
    assert_dropped(&clients, STRANGER, "");

    let said = check("--key");
    assert_eq!(said.code, 1);
    assert_has(&said.stdout, "dropped\n  The firewall drops 203.0.113.7 at port 22 for ");
    let facts: Value = serde_json::from_str(&check("--key --json").stdout).unwrap();
    assert_eq!((&facts["locked"], &facts["lock"]), (&json!(true), &json!(null)));
    assert_eq!(facts["dropped"][0]["reason"], "GUESSING");
    assert_eq!(check("--key --service dovecot").code, 0, "only sshd's port is guarded");
    machine.sh(&format!("tierlock check alice --from {ELSEWHERE} --key")).ok();

    for args in ["", "--locked", STRANGER, "203.0.113.0/24", &format!("alice {STRANGER}")] {
        assert_eq!(machine.status(args)["dropped"][0]["source"], STRANGER, "{args}");
        let status = format!("tierlock status {args}");
        assert_has(machine.sh(&status).ok(), "DROPPED BY THE FIREWALL");
        assert_has(
            machine.sh(&format!("NO_COLOR=1 script -qc '{status}' /dev/null")).ok(),
            "firewall drops",
        );
    }
    machine.sh("groupadd -f tierlock; usermod -aG tierlock bob").ok();
    let _broker = ready(&mut machine.command("exec tierlockd broker"));
    eventually("the count", || {
        machine.sh_as("bob", "tierlock status").stderr.contains("drops 1 source").then_some(())
    });

    machine.sh(said.stdout.split('`').nth(1).unwrap()).ok();
    wait_for_sets(&machine, &[]);
    check("--key").ok();
    assert_eq!(machine.status("")["dropped"], json!(null));
    clients.ssh("alice", STRANGER, None, "").ok();
}

#[test]
fn an_address_with_no_lock_that_is_dropped_for_knocking_shows_in_the_accounts_refusals() {
    let Some(machine) = machine("") else { return };
    let clients = machine.serve(&[STRANGER], "");
    let _firewall = start(&machine, "");
    machine.sh("tierlock lock bob").ok();
    (0..4).for_each(|_| {
        _ = clients.insist("bob", STRANGER, "guess", "keyboard-interactive,password")
    });
    wait_for_sets(&machine, &[STRANGER]);

    let shown = machine.sh(&format!("tierlock status {STRANGER}")).ok();
    assert_has(&shown, "KNOCKING");
    assert_lacks(&shown, "open");
    assert_eq!(machine.sh(&format!("tierlock check {STRANGER}")).code, 1);
    let refusal = &machine.status("bob")["refusals"][0];
    assert_eq!(refusal["dropped"]["reason"], "KNOCKING");
    let cure = json!(["tierlock reset bob", "tierlock reset --source 203.0.113.7"]);
    assert_eq!(refusal["ended_by"], cure);
}
