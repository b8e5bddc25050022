//! Counts the events that a day had no room for.
//!
//! The counts live in a small file beside the day's. The journal gets a summary line each time a
//! count doubles, which bounds the lines too, and readers add what is still unreported.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tierlock_policy::Time;
use tierlock_system::files;

use crate::{Day, share};
use crate::{Event, Kind};

#[derive(Serialize, Deserialize)]
struct Count {
    kind: Kind,
    total: u64,
    reported: u64,
    last: Time,
}

impl Count {
    fn unreported(&self) -> Event {
        let count = Some(self.total.saturating_sub(self.reported));
        Event { summarised: Some(self.kind), count, ..Event::new(Kind::Summary, self.last) }
    }
}

pub(crate) fn path(day: &Day) -> PathBuf {
    day.path.with_extension("summary")
}

fn read(mut file: &File) -> io::Result<Vec<Count>> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    Ok(postcard::from_bytes(&bytes).unwrap_or_default())
}

pub(crate) fn count(
    day: &Day,
    event: &Event,
    write: impl Fn(&Event) -> io::Result<()>,
) -> io::Result<()> {
    files::ensure_may_reach(1 << 20)?;
    let file = files::options().read(true).write(true).create(true).open(path(day))?;
    let Some(file) = files::lock(file, Duration::from_millis(100))? else { return Ok(()) };
    let mut counts = read(&file)?;
    if counts.is_empty() {
        share(&file)?;
    }
    let mut count = counts
        .extract_if(.., |count| count.kind == event.event)
        .next()
        .unwrap_or(Count { kind: event.event, total: 0, reported: 0, last: event.time });
    (count.total, count.last) = (count.total.saturating_add(1), event.time);
    if count.total / 2 >= count.reported {
        write(&count.unreported())?;
        count.reported = count.total;
    }
    counts.push(count);
    file.write_all_at(&postcard::to_allocvec(&counts).map_err(|_| io::ErrorKind::InvalidData)?, 0)
}

/// Summaries of what has been counted since the day's last summary lines.
pub(crate) fn unreported(day: &Day) -> Vec<Event> {
    let counts = File::open(path(day)).and_then(|file| read(&file)).unwrap_or_default();
    counts.iter().filter(|count| count.total > count.reported).map(Count::unreported).collect()
}
