//! No command keeps logins from the store.

use tierlock_tests::*;

use crate::lists::{addresses, with_list};

/// The system calls made during each opening of the store's file.
fn readings(host: &Host, args: &str) -> Vec<Vec<String>> {
    let mut strace = host.command("strace");
    strace
        .args(["-y", "-e", "trace=%file,%desc", "-o"])
        .arg(host.path("trace"))
        .arg(built("tierlock"));
    let run = Run::of(strace.args(args.split(' ')).arg("--conf").arg(host.conf()));
    assert!(run.code < 2, "{args}: {run:?}");
    let (mut readings, mut is_open) = (Vec::<Vec<String>>::new(), false);
    for call in read(host.path("trace")).lines() {
        match call.split('(').next().filter(|_| call.contains("/data.mdb>")) {
            Some("openat") => {
                readings.push(Vec::new());
                is_open = true;
            }
            Some("close") => is_open = false,
            _ if is_open => readings.last_mut().unwrap().push(call.into()),
            _ => {}
        }
    }
    readings
}

#[test]
fn none_asks_the_user_database_or_prints_while_it_has_the_store_open() {
    let host =
        Host::new("override = [{ groups = ['wheel'], tiers = [{ failures = 3, lock = '1h' }] }]");
    host.login("alice").from(HOME).assert_open();
    ["alice", "bob", "ghost"].iter().for_each(|it| drop(host.login(it).from(STRANGER).fail(6)));
    let commands = [
        "status",
        "status --json",
        "status alice",
        "status 203.0.113.0/24",
        "check bob",
        "monitor",
        "doctor",
        "--legacy-output",
        "repair",
        "reset 203.0.113.7",
        "lock bob",
        "forget alice",
        "reset --all",
    ];
    for args in commands {
        let calls = readings(&host, args).concat();
        let is_slow =
            |call: &&String| ["/passwd", "/group", "write(1<"].iter().any(|it| call.contains(it));
        assert!(!calls.is_empty(), "{args}");
        assert_eq!(calls.iter().find(is_slow), None, "{args}");
    }
}

#[test]
fn a_long_listing_is_many_short_readings() {
    let host = Host::new("");
    with_list(&host, "lock", addresses(1500)).ok();
    for args in ["status", "status --locked --json", "status 198.18.0.0/16", "monitor"] {
        let longest = readings(&host, args).iter().map(Vec::len).max().unwrap();
        assert!(longest < 16, "{args}: {longest}");
    }
}
