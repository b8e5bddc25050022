//! Appends lines to today's file.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::os::unix::fs::{MetadataExt, chown};

use tierlock_config::Journal;
use tierlock_policy::Time;
use tierlock_system::{During, Result, files};

use crate::day::readers;
use crate::{Day, Event, budget, days, mend, share, summary};

/// Writes the event, or counts it toward a summary if the day has no room for its kind. With
/// `syncs`, it and the lines before it outlast a power cut.
pub fn append(journal: &Journal, event: &Event, syncs: bool) -> Result<()> {
    // By the clock and not by the event, since followers never go back to an earlier day.
    let day = Day::of(&journal.dir, tierlock_system::now());
    let (file, size) = open(journal, &day).during("write", &day.path)?;
    let write = |event: &Event| write_line(&day, &file, size, &line_of(event)?);
    let written = match budget::has_room(journal, &day, size, event)? {
        true => write(event),
        false => summary::count(&day, event, write),
    };
    written.and_then(|()| if syncs { file.sync_data() } else { Ok(()) }).during("write", &day.path)
}

/// `repair` works out from these which locks are in force.
pub fn must_outlast_a_power_cut(event: &Event) -> bool {
    event.event.starts_a_lock() || event.by.is_some()
}

/// Writes a line that could not be written when it was made.
pub fn append_line(journal: &Journal, line: &[u8], now: Time) -> Result<()> {
    let day = Day::of(&journal.dir, now);
    open(journal, &day)
        .and_then(|(file, size)| {
            write_line(&day, &file, size, line).and_then(|()| file.sync_data())
        })
        .during("write", &day.path)
}

pub fn line_of(event: &Event) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(event)?;
    line.push(b'\n');
    Ok(line)
}

/// One `write` in append mode, so that lines from parallel logins never interleave.
fn write_line(day: &Day, mut file: &File, size: u64, line: &[u8]) -> io::Result<()> {
    files::ensure_may_reach(size + files::APPEND_MARGIN)?;
    if file.write(line)? < line.len() {
        return Err(io::ErrorKind::StorageFull.into());
    }
    // The line is kept whether or not this works.
    let _ = mend::ahead_of(day, file, file.stream_position()?.saturating_sub(line.len() as u64));
    Ok(())
}

fn open(journal: &Journal, day: &Day) -> io::Result<(File, u64)> {
    let file = match files::if_present(files::options().read(true).append(true).open(&day.path))? {
        Some(file) => file,
        None => begin_day(journal, day)?,
    };
    let metadata = file.metadata()?;
    // The login that created the file may have been killed, or have lacked the right to do this.
    // An empty one may be logrotate's, and belong to another group.
    if metadata.mode() & 0o040 == 0 || metadata.len() == 0 {
        let _ = share(&file);
    }
    Ok((file, metadata.len()))
}

fn begin_day(journal: &Journal, day: &Day) -> io::Result<File> {
    if !journal.dir.exists() {
        files::create_dir(&journal.dir, 0o750)?;
        chown(&journal.dir, None, readers())?;
    }
    // Reckoned from the last day of use, so that one login under a wrong clock wipes nothing.
    let days = days(&journal.dir).unwrap_or_default();
    let previous = days.iter().rfind(|old| *old < day);
    let _ = previous.map(mend::close);
    let today = previous.map_or(day.start, Day::end);
    for old in days.iter().filter(|old| old.end() + journal.keep <= today) {
        let _ = fs::remove_file(&old.path);
        let _ = fs::remove_file(summary::path(old));
    }
    let file = files::options().read(true).append(true).create(true).open(&day.path)?;
    let _ = File::open(&journal.dir).and_then(|dir| dir.sync_all());
    Ok(file)
}
