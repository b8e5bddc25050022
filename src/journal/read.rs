//! Streams the journal from a position, stepping over torn lines.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tierlock_policy::Time;
use tierlock_system::{During, Result, files};

use crate::Event;
use crate::{Day, days, summary};

/// No line of ours comes near this. A longer one is skipped without being held in memory.
pub(crate) const LONGEST_LINE: u64 = 1 << 20;
const LINE_START: &[u8] = b"{\"time\":";

/// A place between two lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    /// The start of the day.
    pub day: Time,
    pub offset: u64,
}

impl Position {
    /// The start of the day that holds `time`.
    pub fn before(time: Time) -> Position {
        Position { day: Day::of(Path::new(""), time).start, offset: 0 }
    }

    /// After all that has been written today.
    pub fn end(dir: &Path, now: Time) -> Position {
        let today = Day::of(dir, now);
        Position { day: today.start, offset: today.size() }
    }
}

pub struct Reader {
    dir: PathBuf,
    position: Position,
    open: Option<(Day, BufReader<File>)>,
    line: Vec<u8>,
    /// Summaries that only the day's counts know of, to give before moving on.
    unreported: Option<Vec<Event>>,
    /// A file from a clock that was ahead must not draw a follower past today.
    pub latest_day: Time,
    pub bytes_read: u64,
    pub damaged_lines: u64,
}

impl Reader {
    pub fn new(dir: &Path, position: Position) -> Reader {
        let (open, line, unreported, bytes_read, damaged_lines) = Default::default();
        Reader {
            dir: dir.to_owned(),
            latest_day: Time(u64::MAX),
            position,
            open,
            line,
            unreported,
            bytes_read,
            damaged_lines,
        }
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// The next event, or `None` at the end. Calling again gives what has been written since.
    pub fn next_event(&mut self) -> Result<Option<Event>> {
        loop {
            if let Some(event) = self.next_in_day()? {
                return Ok(Some(event));
            }
            let is_open = self.open.is_some();
            let is_next = |day: &Day| {
                day.start > self.position.day || (day.start == self.position.day && !is_open)
            };
            let Some(next) = days(&self.dir)?
                .into_iter()
                .find(is_next)
                .filter(|day| day.start <= self.latest_day)
            else {
                return Ok(None);
            };
            // A last line may have come in between the end of the file and the listing.
            if let Some(event) = self.next_in_day()?.or_else(|| self.next_unreported()) {
                return Ok(Some(event));
            }
            self.enter(next)?;
        }
    }

    /// At the end: the next summary of events that were counted since the last summary line.
    pub fn next_unreported(&mut self) -> Option<Event> {
        let (day, _) = self.open.as_ref()?;
        self.unreported.get_or_insert_with(|| summary::unreported(day)).pop()
    }

    fn enter(&mut self, day: Day) -> Result<()> {
        let offset = if day.start == self.position.day { self.position.offset } else { 0 };
        // A position past the end is of a file that has been replaced.
        let offset = if offset > day.size() { 0 } else { offset };
        let file = files::if_present(File::open(&day.path)).during("read", &day.path)?;
        let mut file = file.map(|file| BufReader::with_capacity(64 << 10, file));
        file.as_mut()
            .map(|file| file.seek(SeekFrom::Start(offset)))
            .transpose()
            .during("read", &day.path)?;
        (self.position, self.unreported) = (Position { day: day.start, offset }, None);
        self.open = file.map(|file| (day, file));
        Ok(())
    }

    fn next_in_day(&mut self) -> Result<Option<Event>> {
        let Some((day, file)) = &mut self.open else { return Ok(None) };
        loop {
            self.line.clear();
            let length = file.take(LONGEST_LINE).read_until(b'\n', &mut self.line);
            let length = length.during("read", &day.path)? as u64;
            if !self.line.ends_with(b"\n") && length < LONGEST_LINE {
                // The line is torn, or is being written now. Look at it again next time.
                file.seek(SeekFrom::Start(self.position.offset)).during("read", &day.path)?;
                return Ok(None);
            }
            self.position.offset += length;
            self.bytes_read += length;
            match parse_line(&self.line) {
                Some(event) => return Ok(Some(event)),
                None => self.damaged_lines += u64::from(!self.line.trim_ascii().is_empty()),
            }
        }
    }
}

/// A writer that was cut off leaves no newline, so the next event may follow on the same line.
pub fn parse_line(line: &[u8]) -> Option<Event> {
    let last = || serde_json::from_slice(line.get(last_event_start(line)?..)?).ok();
    serde_json::from_slice(line).ok().or_else(last)
}

/// Quotes inside a value are escaped, so foreign text cannot fake the start of an event.
pub(crate) fn last_event_start(line: &[u8]) -> Option<usize> {
    line.windows(LINE_START.len()).rposition(|window| window == LINE_START)
}
