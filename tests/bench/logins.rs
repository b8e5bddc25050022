//! Whole PAM transactions, side by side with pam_faillock.

use std::process::Command;

use tierlock_tests::{ELSEWHERE, HOME, PASSWORD, Run, STRANGER, built};

use crate::percentile;
use crate::stack::{CHILD, LOCKED_USER, Module, Stack, USER, hide_system_folders};

const ROUNDS: usize = 150;
const SOURCES: u32 = 100_000;

const CASES: [(&str, [&str; 3]); 3] = [
    ("correct login", [USER, HOME, PASSWORD]),
    ("failure", [USER, STRANGER, "wrong"]),
    ("refusal", [LOCKED_USER, ELSEWHERE, "wrong"]),
];

/// The flood runs in memory, and its store is then copied to the disk.
fn crowded() -> Stack {
    let (flooded, stack) =
        (Stack::on("/dev/shm", Module::Configured), Stack::new(Module::Configured));
    flooded.flood(0..SOURCES);
    Run::of(
        Command::new("cp").arg("-a").args([flooded.disk.path("state"), stack.disk.path("state")]),
    )
    .ok();
    Run::of(Command::new("sync").arg("-f").arg(stack.disk.path("state"))).ok();
    let stored = Run::of(&mut stack.tierlock(&["status", "--json"])).json()["sources"]
        .as_array()
        .unwrap()
        .len();
    assert_eq!(stored, SOURCES as usize);
    stack
}

pub fn compare() {
    let _folders = hide_system_folders();
    let [none, faillock, tierlock, configured] =
        [Module::None, Module::Faillock, Module::Tierlock, Module::Configured].map(Stack::new);
    let measured = [none, faillock, tierlock, configured, crowded()];
    for stack in &measured {
        stack.time(CASES[0].1, true);
        (0..5).for_each(|_| _ = stack.time(CASES[2].1, true));
    }
    println!(
        "| Median µs | No module | pam_faillock | tierlock | With a policy file | And 100,000 sources |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    for (case, login) in CASES {
        for (process, is_new) in [("new", true), ("long-lived", false)] {
            print_row(&format!("{case}, {process} process"), &measured, login, is_new, ROUNDS);
        }
    }
    measured.iter().for_each(Stack::use_pam_unix);
    print_row("correct login with yescrypt, new process", &measured, CASES[0].1, true, ROUNDS / 6);
}

fn print_row(name: &str, measured: &[Stack; 5], login: [&str; 3], is_new: bool, rounds: usize) {
    let mut samples = [const { Vec::new() }; 5];
    // The stacks take turns, so that a drift in the machine's speed falls on all alike.
    for round in 0..rounds {
        for index in (0..5).map(|turn| (turn + round) % 5) {
            samples[index].extend([0; 4].map(|_| measured[index].time(login, is_new)));
            if login == CASES[1].1 {
                measured[index].clear(USER, STRANGER);
            }
        }
    }
    let [none, faillock, tierlock, configured, full] = samples.map(|it| percentile(&it, 50));
    let cell = |time: f64, base: f64| format!("{time:.0} ({:.2}×)", time / base);
    let cells = [cell(tierlock, faillock), cell(configured, faillock), cell(full, configured)];
    println!("| {name} | {none:.0} | {faillock:.0} | {} |", cells.join(" | "));
}

pub fn footprint() {
    let module = built("libpam_tierlock.so");
    println!("size: {} bytes", module.metadata().unwrap().len());
    let dynamic = Run::of(Command::new("readelf").arg("-d").arg(&module)).ok();
    let needed = dynamic
        .lines()
        .filter(|line| line.contains("NEEDED"))
        .filter_map(|line| line.split(['[', ']']).nth(1));
    println!("links: {}", needed.collect::<Vec<_>>().join(", "));
    for (case, login) in &CASES[..2] {
        let resident = |module| {
            let stack = Stack::new(module);
            let sample = |_| {
                let printed = Run::of(
                    Command::new(std::env::current_exe().unwrap())
                        .arg(CHILD)
                        .arg(stack.stacks())
                        .args(login),
                )
                .ok();
                printed.split(' ').nth(1).unwrap().parse().unwrap()
            };
            percentile(&[0; 4].map(sample), 50)
        };
        println!(
            "resident memory added by a {case}: {:.0} KiB",
            resident(Module::Configured) - resident(Module::None)
        );
    }
}
