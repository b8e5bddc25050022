//! A day of the journal as it lies on disk: the file that logins write, and any rotated copies.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};
use tierlock_journal::{self as journal, Event};
use tierlock_policy::Time;
use tierlock_system::files;

/// No line of ours comes near this. A longer one is skipped without being held in memory.
const LONGEST_LINE: u64 = 1 << 20;
/// How much of the text before an offset must be the same for that offset to be believed.
const TAIL: u64 = 4096;

pub struct Day {
    pub live: Option<File>,
    /// Other files whose names begin with the date, each with its size.
    rotated: Vec<(PathBuf, u64)>,
    /// The start of the next day that has a file.
    pub next: Option<Time>,
}

impl Day {
    pub fn open(dir: &Path, start: Time) -> Result<Day> {
        let mut day = Day { live: None, rotated: Vec::new(), next: None };
        let unreadable = |path: &Path| format!("cannot read {}", path.display());
        let items = files::if_present(fs::read_dir(dir)).with_context(|| unreadable(dir))?;
        for item in items.into_iter().flatten() {
            let item = item.with_context(|| unreadable(dir))?;
            let (name, path) = (item.file_name(), item.path());
            let Some((date, rest)) = name.to_str().and_then(split_date) else { continue };
            if date > start {
                day.next = Some(day.next.unwrap_or(date).min(date));
            } else if item.metadata().is_ok_and(|it| it.len() == 0) {
                // The login that writes its first line also lets us read it.
            } else if date == start && rest == ".jsonl" {
                day.live =
                    files::if_present(File::open(&path)).with_context(|| unreadable(&path))?;
            } else if date == start && rest != ".summary" {
                let metadata = item.metadata().ok().filter(fs::Metadata::is_file);
                day.rotated.extend(metadata.map(|metadata| (path, metadata.len())));
            }
        }
        day.rotated.sort();
        Ok(day)
    }

    /// A copy that only root may read is someone's backup, and no fault.
    pub fn rotated(&self) -> impl Iterator<Item = File> {
        self.rotated.iter().filter_map(|(path, _)| File::open(path).ok())
    }

    /// Stays the same for as long as the day is only appended to. `None` past the file's end.
    pub fn fingerprint(&self, offset: u64) -> Option<u64> {
        let mut text = vec![0; offset.min(TAIL) as usize];
        if offset > 0 {
            self.live.as_ref()?.read_exact_at(&mut text, offset.saturating_sub(TAIL)).ok()?;
        }
        self.rotated.iter().for_each(|(_, size)| text.extend(size.to_le_bytes()));
        Some(digest(&text))
    }
}

fn split_date(name: &str) -> Option<(Time, &str)> {
    let (date, rest) = name.split_at_checked("2026-02-03".len())?;
    Some((format!("{date}T00:00:00Z").parse().ok()?, rest))
}

pub fn digest(bytes: &[u8]) -> u64 {
    Sha256::digest(bytes).iter().take(8).fold(0, |digest, byte| digest << 8 | u64::from(*byte))
}

pub fn size(file: &File) -> u64 {
    file.metadata().map_or(0, |metadata| metadata.len())
}

/// Gives `take` each event from `offset` on, with the offset after it, while it returns true.
/// Returns where it stopped, which is before a last line that is torn or still being written.
pub fn scan(
    mut file: &File,
    mut offset: u64,
    mut take: impl FnMut(u64, Event) -> bool,
) -> io::Result<u64> {
    file.seek(SeekFrom::Start(offset))?;
    let (mut reader, mut line) = (BufReader::with_capacity(64 << 10, file), Vec::new());
    loop {
        line.clear();
        let length = (&mut reader).take(LONGEST_LINE).read_until(b'\n', &mut line)? as u64;
        if !line.ends_with(b"\n") && length < LONGEST_LINE {
            return Ok(offset);
        }
        offset += length;
        if journal::parse_line(&line).is_some_and(|event| !take(offset, event)) {
            return Ok(offset);
        }
    }
}
