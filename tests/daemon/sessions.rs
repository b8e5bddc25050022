//! Ending open logins after a distributed attack.

use tierlock_tests::*;

fn machine(revoke: bool) -> Option<(Machine, Background)> {
    let machine = Machine::new()?;
    machine.set_policy(&format!(
        "distributed.revoke_sessions = {revoke}\ndelay = {{ min = 0, max = 0 }}"
    ));
    machine.sh("touch /run/utmp").ok();
    machine.start_sshd("PermitRootLogin yes");
    let broker = ready(&mut machine.command("exec tierlockd broker"));
    Some((machine, broker))
}

fn open_login(machine: &Machine, user: &str) -> Background {
    let login = Background::start(&mut machine.ssh_command(
        user,
        "127.0.0.2",
        "publickey",
        "",
        "-tt 'trap \"\" HUP; echo in; cat'",
    ));
    login.wait_for("in\r");
    login
}

fn attack(machine: &Machine, user: &str) {
    [11, 11, 12, 13, 14]
        .iter()
        .for_each(|n| drop(machine.ssh(user, &format!("127.0.0.{n}"), "password", "wrong")));
}

#[track_caller]
fn assert_alive(login: &mut Background) {
    login.type_line("still here");
    eventually("the echo", || (login.output().matches("still here").count() >= 2).then_some(()));
}

#[test]
fn an_attack_ends_the_accounts_ssh_login_but_not_roots_nor_a_process_with_a_reused_number() {
    let Some((machine, _broker)) = machine(true) else { return };
    let [mut alice, mut bob, mut root] =
        ["alice", "bob", "root"].map(|user| open_login(&machine, user));
    // A record from last year names a process that alice started only now.
    let bystander = Background::start(&mut machine.command_as("alice", "echo $$; exec sleep 1000"));
    bystander.wait_for("\n");
    let pid = bystander.output().trim().to_owned();
    machine.sh(&format!("echo '[7] [{pid:0>5}] [ts/9] [alice] [pts/9] [old] [0.0.0.0] [2025-01-01T10:00:00,000000+00:00]' | utmpdump -r >>/run/utmp")).ok();

    attack(&machine, "root");
    attack(&machine, "alice");
    assert_has(machine.logged("event=SESSIONS_REVOKED"), "user=alice uid=");
    assert_has(machine.logged("event=SESSIONS_REVOKED"), "count=1");
    eventually("alice's login to end", || alice.has_ended().then_some(()));
    assert_alive(&mut bob);
    assert_alive(&mut root);
    assert_eq!(machine.sh("pgrep -u alice").ok().trim(), pid);
}

#[test]
fn by_default_an_attack_ends_nothing() {
    let Some((machine, _broker)) = machine(false) else { return };
    let mut alice = open_login(&machine, "alice");
    attack(&machine, "alice");
    // The broker takes attacks in order, so it has passed over alice's once it acts on bob's.
    machine.logged("POSSIBLE_CREDENTIAL_STUFFING_ATTACK");
    assert_alive(&mut alice);
    machine.set_policy("distributed.revoke_sessions = true\ndelay = { min = 0, max = 0 }");
    attack(&machine, "bob");
    assert_has(machine.logged("event=SESSIONS_REVOKED"), "user=bob");
    assert_alive(&mut alice);
}

/// `make test-boot` does the same with logind.
#[test]
fn without_utmp_it_ends_a_login_and_a_job_left_by_another_and_spares_the_accounts_service() {
    let Some((machine, broker)) = machine(true) else { return };
    machine.sh("rm /run/utmp; echo 'session required pam_loginuid.so' >>/etc/pam.d/sshd").ok();
    let job = "'nohup sleep 1000 >/dev/null 2>&1 &'";
    Run::of(&mut machine.ssh_command("alice", "127.0.0.2", "publickey", "", job)).ok();
    let _login = open_login(&machine, "alice");
    let service = Background::start(&mut machine.command_as("alice", "echo $$; exec sleep 1000"));
    service.wait_for("\n");

    attack(&machine, "alice");
    assert_has(machine.logged("event=SESSIONS_REVOKED"), "count=2");
    let living = || machine.sh("pgrep -u alice --runstates R,S,D").ok();
    eventually("only the service to be left", || (living() == service.output()).then_some(()));
    assert_lacks(broker.output() + &machine.syslog(), "cannot");
}
