//! Counts the events that a day had no room for.
//!
//! The counts live in a small file beside the day's. The journal gets a summary line each time a
//! count doubles, which bounds the lines too, and readers add what is still unreported.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tierlock_policy::Time;

use super::{Day, share};
use crate::{Event, Kind, files};

#[derive(Default, Serialize, Deserialize)]
struct Count {
    total: u64,
    reported: u64,
    last: Time,
}

impl Count {
    fn unreported(&self, kind: Kind) -> Event {
        let count = Some(self.total.saturating_sub(self.reported));
        Event { summarised: Some(kind), count, ..Event::new(Kind::Summary, self.last) }
    }
}

pub(super) fn path(day: &Day) -> PathBuf {
    day.path.with_extension("summary")
}

fn read(mut file: &File) -> io::Result<BTreeMap<Kind, Count>> {
    let mut json = Vec::new();
    file.read_to_end(&mut json)?;
    Ok(serde_json::from_slice(&json).unwrap_or_default())
}

pub(super) fn count(
    day: &Day,
    event: &Event,
    write: impl Fn(&Event) -> io::Result<()>,
) -> io::Result<()> {
    files::ensure_may_reach(1 << 20)?;
    let file = files::options().read(true).write(true).create(true).open(path(day))?;
    let Some(file) = files::lock(file, Duration::from_millis(100))? else { return Ok(()) };
    let mut counts = read(&file)?;
    if counts.is_empty() {
        file.set_len(0)?;
        share(&file)?;
    }
    let count = counts.entry(event.event).or_default();
    (count.total, count.last) = (count.total.saturating_add(1), event.time);
    if count.total / 2 >= count.reported {
        write(&count.unreported(event.event))?;
        count.reported = count.total;
    }
    // Counts only grow, so the new text covers the old.
    file.write_all_at(&serde_json::to_vec(&counts)?, 0)
}

/// Summaries of what has been counted since the day's last summary lines.
pub(super) fn unreported(day: &Day) -> Vec<Event> {
    let counts = File::open(path(day)).and_then(|file| read(&file)).unwrap_or_default();
    let open = counts.iter().filter(|(_, count)| count.total > count.reported);
    open.map(|(kind, count)| count.unreported(*kind)).collect()
}
