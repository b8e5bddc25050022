//! The journal from a time on.

use std::path::{Path, PathBuf};

use tierlock_journal::{self as journal, Event, Position, Reader};
use tierlock_policy::Time;
use tierlock_system::Result;

/// Is told how the reading goes.
pub trait Onlooker {
    fn has_read(&mut self, bytes: u64, total_bytes: u64);
    fn has_reached_the_end(&mut self, damaged_lines: u64);
}

pub struct Stream<'a> {
    dir: PathBuf,
    reader: Reader,
    since: Time,
    total_bytes: u64,
    onlooker: &'a mut dyn Onlooker,
}

impl<'a> Stream<'a> {
    pub fn open(dir: &Path, since: Time, onlooker: &'a mut dyn Onlooker) -> Result<Stream<'a>> {
        let start = Position::before(since);
        let days = journal::days(dir)?;
        let total_bytes =
            days.iter().filter(|day| day.start >= start.day).map(|day| day.size()).sum();
        Ok(Stream {
            dir: dir.into(),
            reader: Reader::new(dir, start),
            since,
            total_bytes,
            onlooker,
        })
    }

    pub(crate) fn restart(self, since: Time) -> Result<Stream<'a>> {
        Stream::open(&self.dir, since, self.onlooker)
    }

    /// `None` at the end. Calling again gives what has been written since.
    pub(crate) fn next_written(&mut self) -> Result<Option<Event>> {
        while let Some(event) = self.reader.next_event()? {
            self.onlooker.has_read(self.reader.bytes_read, self.total_bytes);
            if event.time >= self.since {
                return Ok(Some(event));
            }
        }
        self.onlooker.has_reached_the_end(std::mem::take(&mut self.reader.damaged_lines));
        Ok(None)
    }

    /// As [`Stream::next_written`], and ends with the summaries that have no line yet.
    pub(crate) fn next_event(&mut self) -> Result<Option<Event>> {
        let written = self.next_written()?;
        Ok(written.or_else(|| self.reader.next_unreported().filter(|it| it.time >= self.since)))
    }
}
