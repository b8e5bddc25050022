//! What the hands of someone who knows faillock, fail2ban-client and journalctl type.

use tierlock_tests::*;

use crate::screen;

#[test]
fn each_way_to_ask_for_an_unlock_works() {
    let host = Host::new("");
    let address = "--source 198.51.100.77";
    let ways = [
        ("unlock alice", [false, true, true]),
        ("reset --user alice", [false, true, true]),
        ("reset alice bob", [false, false, true]),
        ("reset 198.51.100.77", [true, true, false]),
        ("unlock bob 198.51.100.77", [true, false, false]),
    ];
    for (args, expected) in ways {
        for name in ["alice", "--user bob", "198.51.100.77"] {
            host.tierlock(&format!("lock {name}")).ok();
        }
        host.tierlock(args).ok();
        assert_eq!(["alice", "bob", address].map(|it| host.is_locked(it)), expected, "{args}");
    }
    assert_has(host.tierlock("reset alice alcie").error(), "no user named \"alcie\"");
    assert!(host.is_locked("alice"), "a typo in one name resets none");
}

#[test]
fn a_user_or_an_address_is_taken_with_or_without_its_flag() {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(5);
    host.tierlock("lock --source 198.51.100.77").ok();
    assert_eq!(host.status("--user alice"), host.status("alice"));
    assert_eq!(host.status("203.0.113.7"), host.status("--source 203.0.113.7"));
    let checks = [
        ("alice --source 203.0.113.7", 1),
        ("alice --source 192.0.2.10", 0),
        ("--user alice 192.0.2.10", 0),
        ("--source 198.51.100.77", 1),
        ("--source 203.0.113.7", 0),
        ("alice bob", 2),
        ("alice --from 192.0.2.10 --source 203.0.113.7", 2),
        ("", 2),
    ];
    for (args, code) in checks {
        assert_eq!(host.tierlock(&format!("check {args}")).code, code, "{args}");
    }
}

#[test]
fn reset_names_the_administrators_locks_that_it_lifts() {
    let host = Host::new("");
    let lock = || {
        host.tierlock("lock bob --reason dismissed").ok();
        host.tierlock("lock --source 198.51.100.77").ok();
        host.login("alice").from(STRANGER).fail(5);
    };
    lock();
    let expected = "\
Reset everything: 3 locks lifted, counters cleared.
This lifted an administrator's lock on bob (by carol: dismissed).
This lifted an administrator's lock on 198.51.100.77 (by carol).
";
    assert_eq!(screen(&host, "reset --all"), expected);
    lock();
    let piped = host.tierlock("reset --all");
    assert_has(&piped.stderr, "lock on bob (by carol: dismissed)");
    assert_eq!(piped.ok(), "Reset everything: 3 locks lifted, counters cleared.\n");
}

#[test]
fn without_privilege_status_says_to_use_sudo() {
    let Some(machine) = Machine::new() else { return };
    for command in ["status", "status alice", "status bob"] {
        assert_has(machine.sh_as("alice", &format!("tierlock {command}")).error(), "sudo");
    }
}

#[test]
fn what_could_be_misread_says_how_it_was_read() {
    let host = Host::new("");
    let doubts = [
        ("lock bob --for 1M", "minutes or months"),
        ("lock bob --for never", "no time or no end"),
        ("log --since 2026", "for the year"),
        ("log --until 1M", "minutes or months"),
        ("report --since 2026", "for the year"),
    ];
    for (args, advice) in doubts {
        let run = host.tierlock(args);
        assert_has(&run.stderr, advice);
        run.ok();
    }
    assert_has(host.tierlock("log --since today --until yesterday").error(), "lies before");
    for (length, seconds) in [("1m", 60), ("900", 900), ("15MIN", 900), ("1month", 2_630_016)] {
        assert_eq!(
            host.tierlock(&format!("lock bob --json --for {length}")).json()["remaining_seconds"],
            seconds
        );
    }
}
