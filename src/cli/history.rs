//! The journal as `log` and `report` read it: streamed from a time on, with progress when slow.

use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish};
use tierlock_journal::{self as journal, Event, Position, Reader};
use tierlock_policy::Time;

use crate::context::Context;
use crate::output::{self, count};

pub struct History {
    reader: Reader,
    since: Time,
    progress: Option<Progress>,
}

struct Progress {
    began: Instant,
    total_bytes: u64,
    bar: Option<ProgressBar>,
}

impl History {
    pub fn open(context: &Context, since: Time, shows_progress: bool) -> Result<History> {
        let (dir, start) = (&context.engine.config.journal.dir, Position::before(since));
        let total_bytes = journal::days(dir)?
            .iter()
            .filter(|day| day.start >= start.day)
            .map(|day| day.size())
            .sum();
        let progress =
            shows_progress.then(|| Progress { began: Instant::now(), total_bytes, bar: None });
        Ok(History { reader: Reader::new(dir, start), since, progress })
    }

    /// `None` at the end. Calling again gives what has been written since.
    pub fn next_written(&mut self) -> Result<Option<Event>> {
        while let Some(event) = self.reader.next_event()? {
            if let Some(progress) = &mut self.progress {
                progress.show(self.reader.bytes_read);
            }
            if event.time >= self.since {
                return Ok(Some(event));
            }
        }
        self.progress = None;
        if let damaged @ 1.. = std::mem::take(&mut self.reader.damaged_lines) {
            output::warn(format_args!("skipped {} in the journal", count(damaged, "damaged line")));
        }
        Ok(None)
    }

    /// As [`History::next_written`], and ends with the summaries that have no line yet.
    pub fn next_event(&mut self) -> Result<Option<Event>> {
        Ok(self
            .next_written()?
            .or_else(|| self.reader.next_unreported().filter(|it| it.time >= self.since)))
    }
}

impl Progress {
    /// The bar draws only where standard error is a terminal.
    fn show(&mut self, bytes_read: u64) {
        if self.bar.is_none() && self.began.elapsed() > Duration::from_millis(500) {
            let style = indicatif::ProgressStyle::with_template(
                "Reading the journal {wide_bar} {percent}%",
            );
            let bar = ProgressBar::new(self.total_bytes).with_finish(ProgressFinish::AndClear);
            self.bar = style.ok().map(|style| bar.with_style(style));
        }
        self.bar.iter().for_each(|bar| bar.set_position(bytes_read));
    }
}
