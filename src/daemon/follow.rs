//! Follows the journal as it grows.

use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use tierlock_engine::journal::{Position, Reader};
use tierlock_engine::{Event, now};

use crate::log::Outage;

const BATCH: usize = 1000;

pub struct Follower {
    dir: PathBuf,
    reader: Reader,
    changes: Option<Inotify>,
    outage: Outage,
}

impl Follower {
    pub fn new(dir: &Path, position: Position) -> Follower {
        let changes = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK).ok();
        Follower {
            dir: dir.to_owned(),
            reader: Reader::new(dir, position),
            changes,
            outage: Outage::default(),
        }
    }

    pub fn position(&self) -> Position {
        self.reader.position()
    }

    /// The next events, each with the position after it. Empty at the end.
    pub fn read(&mut self) -> Vec<(Position, Event)> {
        let now = now();
        if self.position().day > now {
            // The clock was set back, and lines go to an earlier file again.
            self.reader = Reader::new(&self.dir, Position::end(&self.dir, now));
        }
        self.reader.latest_day = now;
        let mut events = Vec::new();
        while events.len() < BATCH {
            let next = self.reader.next_event().map_err(Into::into);
            let Some(event) = self.outage.note("reading the journal", next).flatten() else {
                break;
            };
            events.push((self.position(), event));
        }
        events
    }

    /// As [`Follower::read`], but at the end it first waits up to half a second.
    pub fn wait(&mut self) -> Vec<(Position, Event)> {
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
}
