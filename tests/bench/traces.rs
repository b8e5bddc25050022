//! Real SSH traffic, replayed through libpam.
//!
//! `TRACES` names a folder of `.tsv` files with one attempt a line: seconds from the start, what it
//! was (`right`, `wrong`, `unknown` or `key`), the name and the address.

use std::collections::BTreeSet;
use std::fs;
use std::time::{Duration, UNIX_EPOCH};

use tierlock_tests::{Host, PASSWORD};

pub fn replay() {
    let Some(folder) = std::env::var_os("TRACES") else {
        return println!("Set TRACES to a folder of traces to run this part.");
    };
    let files = fs::read_dir(folder).unwrap().map(|item| item.unwrap().path());
    let files = files.filter(|path| path.extension().is_some_and(|it| it == "tsv"));
    let traces: Vec<String> = files.map(|path| fs::read_to_string(path).unwrap()).collect();
    println!("| Preset | Guesses | Stopped | Logins | Refused |\n|---|--:|--:|--:|--:|");
    for preset in ["default", "internet"] {
        let sum = |all: [usize; 4], one: [usize; 4]| [0, 1, 2, 3].map(|n| all[n] + one[n]);
        let [guesses, checked, logins, refused] =
            traces.iter().map(|trace| replay_one(trace, preset)).fold([0; 4], sum);
        let stopped = 100.0 * (guesses - checked) as f64 / guesses as f64;
        println!("| {preset} | {guesses} | {stopped:.1}% | {logins} | {refused} |");
    }
}

/// Guesses, those that reached the verifier, logins, and those that were refused.
fn replay_one(trace: &str, preset: &str) -> [usize; 4] {
    let lines: Vec<Vec<&str>> = trace.lines().map(|line| line.split('\t').collect()).collect();
    let is_login = |line: &&Vec<&str>| matches!(line[1], "right" | "key");
    let honest: BTreeSet<&str> = lines.iter().filter(is_login).map(|line| line[3]).collect();
    let users: BTreeSet<&str> =
        lines.iter().filter(|it| it[1] != "unknown").map(|it| it[2]).collect();

    let host = Host::new(&format!("preset = \"{preset}\""));
    let entry = |(name, n): (&&str, u32)| {
        format!("{name}:x:{}:1::/:/bin/sh\n", if *name == "root" { 0 } else { n })
    };
    host.write("passwd", users.iter().zip(1000..).map(entry).collect::<String>());
    let mut client = host.login("").service("sshd").without_syslog().start();
    let mut refused = 0;
    for (number, line) in lines.iter().enumerate() {
        let time =
            UNIX_EPOCH + Duration::from_secs(1_770_000_000 + line[0].parse::<u64>().unwrap());
        host.set_time(&humantime::format_rfc3339(time).to_string());
        let passed = if line[1] == "key" {
            host.login(line[2]).service("sshd").from(line[3]).by_key().passed()
        } else {
            let password = if line[1] == "right" { PASSWORD } else { &format!("guess {number}") };
            client.start_repeating(1, 0..1, [line[2], line[3], password]);
            client.passed() == 1
        };
        refused += usize::from(is_login(&line) && !passed);
    }
    let failed = host.events("LOGIN_FAILED");
    let checked = failed.iter().filter(|it| !honest.contains(it["address"].as_str().unwrap()));
    let guesses = lines.iter().filter(|line| !honest.contains(line[3]));
    [guesses.count(), checked.count(), lines.iter().filter(is_login).count(), refused]
}
