//! What other people's entries in the spill area cost a login.

use std::process::Command;

use tierlock_tests::{HOME, PASSWORD, Run};

use crate::percentile;
use crate::stand::{Module, Stand, USER};

pub fn cost_of_a_login() {
    let stand = Stand::new(Module::Configured);
    let login = [USER, HOME, PASSWORD];
    stand.time(login, false);
    // A folder in the place of the store's lock fails every write at once, as a full disk does.
    let lock = stand.disk.path("state/lock");
    std::fs::remove_file(&lock).and_then(|()| std::fs::create_dir(&lock)).unwrap();

    println!("| Failures by invented names | Entries | Correct login, median µs |\n|--:|--:|--:|");
    let mut done = 0;
    for failures in [0, 55, 500, 2_000, 20_000] {
        stand.flood(std::mem::replace(&mut done, failures)..failures);
        let links = Run::of(Command::new("find").arg(stand.run_dir()).args(["-type", "l"])).stdout;
        let samples: Vec<f64> = (0..600).map(|_| stand.time(login, false)).collect();
        println!("| {failures} | {} | {:.0} |", links.lines().count(), percentile(&samples, 50));
    }
}
