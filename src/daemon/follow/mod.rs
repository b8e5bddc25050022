//! Follows the journal as it grows, and gives each event once.
//!
//! While a day's file is only appended to, an offset says what is new. When it has been rotated,
//! shortened or rewritten, all the day's files are read again, and the events themselves say so.

mod bookmark;
mod files;

use std::collections::HashSet;
use std::fs::File;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use tierlock_journal::{Event, Position, Reader};
use tierlock_policy::Time;
use tierlock_system::now;

use crate::log::Outage;
use files::Day;

pub use bookmark::{Bookmark, digest};

const BATCH: usize = 1000;

/// Events, each with the position after it.
type Batch = Vec<(Position, Event)>;

pub struct Follower {
    dir: PathBuf,
    bookmark: Bookmark,
    /// The file that was last read. It may get a last line before it is moved away or deleted.
    last_file: Option<File>,
    changes: Option<Inotify>,
    outage: Outage,
}

impl Follower {
    pub fn new(dir: &Path, position: Position) -> Follower {
        Follower::resume(dir, Bookmark::at(dir, position))
    }

    pub fn resume(dir: &Path, bookmark: Bookmark) -> Follower {
        let changes = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK).ok();
        let (last_file, outage) = Default::default();
        Follower { dir: dir.to_owned(), bookmark, last_file, changes, outage }
    }

    pub fn bookmark(&self) -> &Bookmark {
        &self.bookmark
    }

    /// The next events. Empty at the end.
    pub fn read(&mut self) -> Batch {
        let now = now();
        self.bookmark.allow_for_clock(&self.dir, now);
        let batch = self.next_batch(now);
        self.outage.note("reading the journal", batch).unwrap_or_default()
    }

    /// As [`Follower::read`], but at the end it first waits up to half a second.
    pub fn wait(&mut self) -> Batch {
        // Watched anew each time, since the folder may come and go.
        let flags = AddWatchFlags::IN_MODIFY | AddWatchFlags::IN_ATTRIB;
        let is_watched = self
            .changes
            .as_ref()
            .is_some_and(|changes| changes.add_watch(&self.dir, flags).is_ok());
        let events = self.read();
        if !events.is_empty() {
            return events;
        }
        match self.changes.as_ref().filter(|_| is_watched) {
            Some(changes) => {
                let _ = poll(&mut [PollFd::new(changes.as_fd(), PollFlags::POLLIN)], 500u16);
                while changes.read_events().is_ok() {}
            }
            None => std::thread::sleep(Duration::from_millis(200)),
        }
        self.read()
    }

    fn next_batch(&mut self, now: Time) -> Result<Batch> {
        loop {
            let start = self.bookmark.position;
            let day = Day::open(&self.dir, start.day)?;
            let (mut batch, offset) = self.read_on(&day)?;
            let fingerprint = day.fingerprint(offset);
            // Checked last, so that a change during the read is seen too.
            let found = day.fingerprint(start.offset);
            if found.is_some() && found == self.bookmark.fingerprint {
                (self.bookmark.position.offset, self.bookmark.fingerprint) = (offset, fingerprint);
            } else {
                batch = self.read_again(&day)?;
            }
            self.last_file = day.live;
            batch.iter().for_each(|(_, event)| self.bookmark.note(event));
            // A file from a clock that was ahead must not draw a follower past today.
            match day.next.filter(|next| batch.is_empty() && *next <= now) {
                Some(next) => batch = self.leave_for(next)?,
                None => return Ok(batch),
            }
            if !batch.is_empty() {
                return Ok(batch);
            }
        }
    }

    /// What follows the bookmark in the day's file, and the offset after that.
    fn read_on(&self, day: &Day) -> Result<(Batch, u64)> {
        let (bookmark, mut batch) = (&self.bookmark, Batch::new());
        let Some(file) = &day.live else { return Ok((batch, bookmark.position.offset)) };
        let end = files::scan(file, bookmark.position.offset, |offset, event| {
            if !(bookmark.is_disturbed && bookmark.has_read(&event)) {
                batch.push((Position { offset, ..bookmark.position }, event));
            }
            batch.len() < BATCH
        })?;
        Ok((batch, end))
    }

    /// What has not been read in any of the day's files.
    fn read_again(&mut self, day: &Day) -> Result<Batch> {
        let (bookmark, mut batch, mut found) = (&self.bookmark, Batch::new(), HashSet::new());
        let mut collect = |file: &File| {
            let from_other_files = batch.len();
            files::scan(file, 0, |offset, event| {
                if bookmark.has_read_up_to(&event) {
                    batch.truncate(from_other_files);
                } else if !bookmark.has_read(&event) && found.insert(digest(&event)) {
                    batch.push((Position { offset, ..bookmark.position }, event));
                }
                true
            })
        };
        for file in self.last_file.take().into_iter().chain(day.rotated()) {
            collect(&file)?;
        }
        let end = day.live.as_ref().map_or(Ok(0), collect)?;
        batch.sort_by_key(|(_, event)| event.time);
        (self.bookmark.position.offset, self.bookmark.fingerprint) = (end, day.fingerprint(end));
        self.bookmark.is_disturbed = true;
        Ok(batch)
    }

    /// Moves to the next day. Returns summaries of what the last one counted and never wrote.
    fn leave_for(&mut self, next: Time) -> Result<Batch> {
        let end = self.bookmark.position;
        let mut reader = Reader::new(&self.dir, end);
        reader.latest_day = end.day;
        let mut batch = Batch::new();
        while let Some(event) = reader.next_event()?.or_else(|| reader.next_unreported()) {
            batch.push((end, event));
        }
        self.bookmark.begin_day(&self.dir, next);
        self.last_file = None;
        Ok(batch)
    }
}

/// The events from `since` on that a follower at `bookmark` has read, and the journal still holds.
pub fn recall(dir: &Path, bookmark: &Bookmark, since: Time, mut take: impl FnMut(&Event)) {
    let mut found = HashSet::new();
    let first = Day::open(dir, Position::before(since).day).ok();
    for day in std::iter::successors(first, |day| Day::open(dir, day.next?).ok()) {
        for file in day.rotated().chain(day.live.as_ref().and_then(|it| it.try_clone().ok())) {
            let _ = files::scan(&file, 0, |_, event| {
                if event.time >= since && bookmark.has_read(&event) && found.insert(digest(&event))
                {
                    take(&event);
                }
                true
            });
        }
    }
}
