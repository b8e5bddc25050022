//! A bar on standard error, while a long journal is read.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tierlock_history::Onlooker;
use tierlock_system::text::count;

use super::print::warn;

pub struct Progress {
    /// `None` if no bar is wanted, or no longer.
    began: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(shows_bar: bool) -> Progress {
        Progress { began: shows_bar.then(Instant::now), bar: None }
    }
}

impl Onlooker for Progress {
    /// The bar draws only where standard error is a terminal.
    fn has_read(&mut self, bytes: u64, total_bytes: u64) {
        if self.began.take_if(|began| began.elapsed() > Duration::from_millis(500)).is_some() {
            let style = ProgressStyle::with_template("Reading the journal {wide_bar} {percent}%");
            let bar = ProgressBar::new(total_bytes).with_finish(ProgressFinish::AndClear);
            self.bar = style.ok().map(|style| bar.with_style(style));
        }
        self.bar.iter().for_each(|bar| bar.set_position(bytes));
    }

    fn has_reached_the_end(&mut self, damaged_lines: u64) {
        self.bar = None;
        if damaged_lines > 0 {
            let lines = count(damaged_lines, "damaged line");
            warn(format_args!("skipped {lines} in the journal"));
        }
    }
}
