//! The commands on a large store, and what the logins beside them feel.

use std::fs::{self, File};
use std::ops::Range;
use std::time::{Duration, Instant};

use tierlock_tests::{Host, project};

use crate::journal::measure;

const ACCOUNTS: u32 = 10_000;
const LOCKS: u32 = 420_000;
const LONGEST_LIST: u32 = 50_000;

pub fn large_stores() {
    // The override makes each account cost a question about its groups.
    let policy = "override = [{ groups = ['wheel'], tiers = [{ failures = 3, lock = '1h' }] }]";
    let host = Host::on(project().join("target").to_str().unwrap(), policy);
    let people = (0..ACCOUNTS).map(|n| format!("person{n}:x:{0}:{0}::/:/bin/sh\n", 10_000 + n));
    host.write(
        "passwd",
        fs::read_to_string(host.path("passwd")).unwrap() + &String::from_iter(people),
    );
    let mut guesser = host.login("").without_syslog().start();
    guesser.start_repeating(1, 0..ACCOUNTS, ["person#", "2001:db8:#::1", "wrong"]);
    assert_eq!(guesser.passed(), 0);
    println!("{ACCOUNTS} accounts with a failure each:");
    read(&host);

    let host = Host::on(project().join("target").to_str().unwrap(), "");
    println!("\nA list of 5,000 addresses: {}", measure(&mut lock(&host, 0..5000)));
    for first in (5000..LOCKS).step_by(LONGEST_LIST as usize) {
        measure(&mut lock(&host, first..LOCKS.min(first + LONGEST_LIST)));
    }
    println!("\n{LOCKS} locked addresses:");
    read(&host);
}

fn lock(host: &Host, numbers: Range<u32>) -> std::process::Command {
    let address = |n: u32| format!("{}\n", std::net::Ipv4Addr::from_bits((11 << 24) + n));
    host.write("list", numbers.map(address).collect::<String>());
    let mut command = host.tierlock_command("lock --source - --for 1d");
    command.stdin(File::open(host.path("list")).unwrap());
    command
}

/// Meanwhile a failure is written every 20 ms. One that cannot have the store is spilled.
fn read(host: &Host) {
    let (mut guesser, mut number) = (host.login("").without_syslog().start(), 0);
    for args in ["status", "status --json", "status alice", "monitor -w 99999", "doctor"] {
        let mut command = host.tierlock_command(args);
        command.arg("--pam-dir").arg(host.path("pam.d"));
        let (mut longest, mut spilled) = (Duration::ZERO, 0);
        let figures = std::thread::scope(|scope| {
            let running = scope.spawn(|| measure(&mut command));
            while !running.is_finished() {
                let start = Instant::now();
                guesser.start_repeating(1, number..number + 1, ["ghost#", "host#", "wrong"]);
                assert_eq!(guesser.passed(), 0);
                (longest, number) = (longest.max(start.elapsed()), number + 1);
                spilled = spilled.max(host.spilled());
                std::thread::sleep(Duration::from_millis(20));
            }
            running.join().unwrap()
        });
        println!("{args}: {figures}; longest login {longest:.0?}, {spilled} spilled");
    }
}
