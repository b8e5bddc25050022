//! Side by side with the system's pam_faillock and faillock.

use std::fs;
use std::process::Command;

use tierlock_tests::*;

/// Both modules see the same failures.
fn both() -> Host {
    let host = Host::new("");
    fs::create_dir(host.path("tallies")).unwrap();
    let faillock =
        format!("pam_faillock.so dir={} deny=99 nodelay", host.path("tallies").display());
    host.set_stack(
        "login",
        &stacks::FAILLOCK_ACCOUNT.replace(
            "auth    [default=die]",
            &format!("auth optional {faillock} authfail\nauth [default=die]"),
        ),
        "nodelay",
    );
    host
}

#[test]
fn the_table_is_faillocks_line_for_line() {
    let host = both();
    host.login("alice").from(STRANGER).fail(2);
    host.wait("1m");
    host.login("alice").from("gateway.example.org").wrong();
    host.login("alice").service("ftp").wrong();
    host.login("bob").from(HOME).wrong();

    let run = |mut command: Command, args: &str| {
        Run::of(
            command
                .args(args.split_whitespace())
                .arg("--dir")
                .arg(host.path("tallies"))
                .env("TZ", "EST5"),
        )
        .ok()
    };
    let agree = |args| {
        let ours = run(host.tierlock_command(""), args);
        assert_eq!(ours, run(host.command("/usr/sbin/faillock"), args));
        ours.lines().count()
    };
    assert_eq!(
        ["--user alice", "", "--user alice --reset", "--user alice"].map(agree),
        [6, 9, 0, 2]
    );
}

#[test]
fn the_other_flags_and_the_exit_codes() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    alice.wrong();
    host.wait("1h");
    alice.wrong();
    assert_eq!(
        host.tierlock("--user alice")
            .ok()
            .lines()
            .skip(2)
            .map(|line| &line[79..])
            .collect::<Vec<_>>(),
        ["I", "V"]
    );
    assert_eq!(
        host.tierlock("--user alice --legacy-output").ok(),
        "Login           Failures    Latest failure         From\nalice               2       2026-02-03 15:32:18    203.0.113.7\n"
    );
    assert_eq!(
        ["--user nobody-here", "--user alice --bogus", "--reset"]
            .map(|args| host.tierlock(args).code),
        [1, 1, 1]
    );

    host.write("faillock.conf", format!("dir={}", host.path("state").display()));
    let through_their_conf = Run::of(
        host.command(built("tierlock"))
            .args(["--user", "alice", "--conf"])
            .arg(host.path("faillock.conf")),
    );
    assert_eq!(through_their_conf.ok().lines().count(), 4);
}

fn valid_rows(host: &Host, user: &str) -> usize {
    host.tierlock(&format!("--user {user}")).ok().lines().filter(|row| row.ends_with(" V")).count()
}

#[test]
fn an_account_has_deny_valid_rows_while_it_is_locked_and_fewer_while_it_is_open() {
    let host = Host::new("account.tiers = [{ failures = 3, within = '15m', lock = 'forever' }]");
    host.login("alice").from(STRANGER).fail(3);
    for wait in ["20m", "30d"] {
        host.wait(wait);
        assert_eq!(valid_rows(&host, "alice"), 3);
    }
    assert_has(host.tierlock("--user alice").stderr, "alice is locked until reset");

    let bob = || host.login("bob");
    bob().from(HOME).assert_open();
    [bob().from(HOME), bob().at_console(), bob().from(STRANGER)]
        .iter()
        .for_each(|it| drop(it.fail(2)));
    assert!(!host.is_locked("bob"));
    assert_eq!(valid_rows(&host, "bob"), 2);

    host.tierlock("lock carol").ok();
    assert_eq!(valid_rows(&host, "carol"), 3);
}

#[test]
fn a_reset_says_what_is_still_locked() {
    let host = Host::new("source.tiers = [{ failures = 5, within = '5m', lock = '1h' }]");
    host.login("alice").from(STRANGER).fail(5);
    let run = host.tierlock("--user alice --reset");
    assert_has(&run.stderr, &format!("`tierlock reset --source {STRANGER}` lifts that"));
    assert_eq!(run.ok(), "");
}

#[test]
fn a_user_reads_their_own_table_through_the_broker_and_nobody_elses() {
    let Some(machine) = Machine::new() else { return };
    machine.sh_as("bob", "echo wrong | su alice");
    let _broker = Background::start(&mut machine.command("exec tierlockd broker"));
    eventually("the socket", || machine.path("/run/tierlock/broker.sock").exists().then_some(()));
    let table = machine.sh("tierlock --user alice").ok();
    assert!(table.ends_with(" V\n"), "{table}");
    assert_eq!(machine.sh_as("alice", "tierlock --user alice").ok(), table);
    assert_eq!(machine.sh_as("bob", "tierlock --user alice").code, 3);
}
