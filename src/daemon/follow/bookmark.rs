//! How far the journal has been read, in a form that outlasts changes to its files.

use std::collections::VecDeque;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tierlock_journal::{Event, Position};
use tierlock_policy::Time;

use super::files::{self, Day};

/// Lines are written nearly in order of time. This many may overtake one.
const REMEMBERED: usize = 256;
/// Holds more lines than are remembered.
const RECALLED_BYTES: u64 = 256 << 10;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Bookmark {
    pub position: Position,
    /// Of the day at `position`, when it was last read.
    pub(super) fingerprint: Option<u64>,
    /// The day's file has been changed, so a line further on may be one that has been read.
    pub(super) is_disturbed: bool,
    /// The digests and times of the last events read.
    recent: VecDeque<(u64, Time)>,
    /// Events up to this time have been read.
    floor: Time,
    /// The clock has gone back behind `floor`, so the order of the lines must say what is old.
    #[serde(default)]
    was_set_back: bool,
    /// How far the days had been read that the clock has gone back from.
    #[serde(default)]
    ahead: Vec<Position>,
}

impl Bookmark {
    /// Takes all that comes before `position` as read, and its day's rotated files too.
    pub fn at(dir: &Path, position: Position) -> Bookmark {
        let (fingerprint, is_disturbed, recent, floor, was_set_back, ahead) = Default::default();
        let mut bookmark =
            Bookmark { position, fingerprint, is_disturbed, recent, floor, was_set_back, ahead };
        let Ok(day) = Day::open(dir, position.day) else { return bookmark };
        let mut read = Vec::new();
        let mut recall = |file: &std::fs::File, end: u64| {
            let _ = files::scan(file, end.saturating_sub(RECALLED_BYTES), |offset, event| {
                read.extend((offset <= end).then_some(event));
                offset < end
            });
        };
        day.rotated().for_each(|file| recall(&file, files::size(&file)));
        day.live.iter().for_each(|file| recall(file, position.offset.min(files::size(file))));
        read.sort_by_key(|event| event.time);
        read.iter().for_each(|event| bookmark.note(event));
        Bookmark { fingerprint: day.fingerprint(position.offset), ..bookmark }
    }

    pub fn has_read(&self, event: &Event) -> bool {
        event.time <= self.floor || self.is_recent(event)
    }

    /// Whether the lines before this one in its file have been read too, whatever their times.
    pub(super) fn has_read_up_to(&self, event: &Event) -> bool {
        self.was_set_back && self.is_recent(event)
    }

    fn is_recent(&self, event: &Event) -> bool {
        self.recent.contains(&(digest(event), event.time))
    }

    pub(super) fn note(&mut self, event: &Event) {
        self.recent.push_back((digest(event), event.time));
        if self.recent.len() > REMEMBERED
            && let Some((_, time)) = self.recent.pop_front()
        {
            self.floor = self.floor.max(time);
        }
    }

    pub(super) fn begin_day(&mut self, dir: &Path, day: Time) {
        let read = self.ahead.extract_if(.., |it| it.day <= day).filter(|it| it.day == day).max();
        if let Some(position) = read {
            return self.move_to(dir, position);
        }
        self.position = Position { day, offset: 0 };
        (self.fingerprint, self.is_disturbed, self.was_set_back) =
            (Some(files::digest(b"")), false, false);
    }

    fn move_to(&mut self, dir: &Path, position: Position) {
        *self = Bookmark { ahead: std::mem::take(&mut self.ahead), ..Bookmark::at(dir, position) };
    }

    /// After the clock has been set back, lines may go to an earlier day's file again, and an early
    /// time no longer shows that an event is old.
    pub(super) fn allow_for_clock(&mut self, dir: &Path, now: Time) {
        let reached = self.position;
        if reached.day > now {
            let days = tierlock_journal::days(dir).unwrap_or_default();
            let left = days.iter().filter(|day| day.start > now && day.start <= reached.day);
            self.ahead.extend(
                left.map(|day| Position { day: day.start, offset: day.size() }.min(reached)),
            );
            self.move_to(dir, Position::end(dir, now));
        }
        if self.floor > now {
            (self.floor, self.was_set_back) = (Time::default(), true);
        }
    }
}

/// Tells events apart by what they say, wherever their lines stand.
pub fn digest(event: &Event) -> u64 {
    files::digest(&serde_json::to_vec(event).unwrap_or_default())
}
