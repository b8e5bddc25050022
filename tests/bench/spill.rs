//! What other people's entries in the spill area cost a login.

use std::process::Command;

use tierlock_tests::{HOME, PASSWORD, Run};

use crate::percentile;
use crate::stack::{Module, Stack, USER};

pub fn cost_of_a_login() {
    let stack = Stack::new(Module::Configured);
    let login = [USER, HOME, PASSWORD];
    stack.time(login, false);
    // A folder in the place of the store's lock fails every write at once, as a full disk does.
    let lock = stack.disk.path("state/lock");
    std::fs::remove_file(&lock).and_then(|()| std::fs::create_dir(&lock)).unwrap();

    println!("| Failures by invented names | Entries | Correct login, median µs |\n|--:|--:|--:|");
    let mut done = 0;
    for failures in [0, 55, 500, 2_000, 20_000] {
        stack.flood(std::mem::replace(&mut done, failures)..failures);
        let links = Run::of(Command::new("find").arg(stack.run_dir()).args(["-type", "l"])).stdout;
        let samples: Vec<f64> = (0..600).map(|_| stack.time(login, false)).collect();
        println!("| {failures} | {} | {:.0} |", links.lines().count(), percentile(&samples, 50));
    }
}
