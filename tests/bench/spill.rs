//! What other people's entries in the spill area cost a login.

use std::process::Command;

use tierlock_tests::{HOME, PASSWORD, Run};

use crate::percentile;
use crate::stack::{Module, Stack, USER};

const LOGIN: [&str; 3] = [USER, HOME, PASSWORD];
const FAILURES: [u32; 4] = [0, 55, 500, 20_000];

fn after_a_flood(failures: u32) -> Stack {
    let stack = Stack::new(Module::Configured);
    stack.time(LOGIN, false);
    // A folder in the place of the store's lock fails every write at once, as a full disk does.
    let lock = stack.disk.path("state/lock");
    std::fs::remove_file(&lock).and_then(|()| std::fs::create_dir(&lock)).unwrap();
    stack.flood(0..failures);
    stack
}

pub fn cost_of_a_login() {
    let stacks = FAILURES.map(after_a_flood);
    // The stacks take turns, so that a drift in the machine's speed falls on all alike.
    let rounds: Vec<_> =
        (0..600).map(|_| stacks.each_ref().map(|it| it.time(LOGIN, false))).collect();
    println!("| Failures by invented names | Entries | Correct login, median µs |\n|--:|--:|--:|");
    for (index, (failures, stack)) in FAILURES.iter().zip(&stacks).enumerate() {
        let links = Run::of(Command::new("find").arg(stack.run_dir()).args(["-type", "l"])).stdout;
        let samples: Vec<f64> = rounds.iter().map(|round| round[index]).collect();
        println!("| {failures} | {} | {:.0} |", links.lines().count(), percentile(&samples, 50));
    }
}
