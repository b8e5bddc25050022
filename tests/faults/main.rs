//! Faults, against the release build: a file per kind.

mod damage;
mod disks;
mod engine;
mod flood;
mod guest;
mod killed;
mod limits;
mod parallel;
mod queue;

use std::fs::File;

use nix::fcntl::{Flock, FlockArg};
use tierlock_tests::*;

/// Counts up to a thousand failures without locking.
const PATIENT: &str = "account.tiers = [{ failures = 1000, lock = \"1h\" }]
account.daily_ceiling = 0
source.tiers = []
distributed.enabled = false";

/// The store's lock, held as by a process that its user has stopped.
fn hold_the_store(host: &Host) -> Flock<File> {
    Flock::lock(File::open(host.path("state/lock")).unwrap(), FlockArg::LockExclusive).unwrap()
}

fn set_aside(host: &Host) -> usize {
    std::fs::read_dir(host.path("state"))
        .unwrap()
        .filter(|item| item.as_ref().unwrap().file_name().to_string_lossy().contains("damaged"))
        .count()
}
