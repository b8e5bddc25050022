//! Spaces out work whose cost grows with the host, so that it takes a small share of a core.

use std::time::{Duration, Instant};

/// A rest is this many times as long as the work before it.
const REST: u32 = 200;

#[derive(Default)]
pub struct Pace {
    last: Option<(Instant, Duration)>,
}

impl Pace {
    /// `least` is the shortest rest, however cheap the work.
    pub fn is_due(&self, least: Duration) -> bool {
        self.last.is_none_or(|(ended, cost)| ended.elapsed() >= least.max(cost * REST))
    }

    pub fn rest_after(&mut self, cost: Duration) {
        self.last = Some((Instant::now(), cost));
    }
}

/// What the work gives, and the CPU time that it took. A busy host makes that no longer.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let used = || rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
    let (before, outcome) = (used(), work());
    (outcome, (used() - before).try_into().unwrap_or_default())
}
