//! Clears what a power cut or a full disk leaves in a file: NUL bytes, and the start of a line.
//!
//! Our own readers step over both, but tools such as `jq` stop there.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use tierlock_system::{During, Result, files};

use crate::blank::blank;
use crate::read::last_event_start;
use crate::{Day, days};

/// Mends the last `count` days, each from its start. Returns how many lines were damaged.
pub fn mend(dir: &Path, count: usize) -> Result<usize> {
    let whole = |day: &Day| end_last_line(day).and_then(|_| blank(&day.path, 0, debris));
    days(dir)?.iter().rev().take(count).map(|day| whole(day).during("mend", &day.path)).sum()
}

/// Mends the end of a day that nobody will append to.
pub(crate) fn close(day: &Day) -> io::Result<()> {
    let (file, size) = end_last_line(day)?;
    ahead_of(day, &file, size)
}

/// Mends the unfinished line, if any, that a write at `offset` has continued.
pub(crate) fn ahead_of(day: &Day, file: &File, offset: u64) -> io::Result<()> {
    match line_start(file, offset)? {
        start if start < offset => blank(&day.path, start, debris).map(drop),
        _ => Ok(()),
    }
}

/// Appending waits for a write that is under way, so a line that is then cut short is dead.
/// Also returns the size that the file had.
fn end_last_line(day: &Day) -> io::Result<(File, u64)> {
    let mut file = files::options().read(true).append(true).open(&day.path)?;
    let size = file.metadata()?.len();
    if line_start(&file, size)? < size {
        files::ensure_may_reach(size + files::APPEND_MARGIN)?;
        file.write_all(b"\n")?;
    }
    Ok((file, size))
}

/// The offset after the last newline ahead of `end`.
fn line_start(file: &File, mut end: u64) -> io::Result<u64> {
    let mut buffer = [0; 512];
    while end > 0 {
        let start = end.saturating_sub(buffer.len() as u64);
        let chunk = buffer.get_mut(..(end - start) as usize).unwrap_or_default();
        file.read_exact_at(chunk, start)?;
        if let Some(newline) = chunk.iter().rposition(|byte| *byte == b'\n') {
            return Ok(start + newline as u64 + 1);
        }
        end = start;
    }
    Ok(0)
}

/// How many leading bytes of a line belong to no whole event.
fn debris(line: &[u8]) -> usize {
    let after_nuls = line.iter().rposition(|byte| *byte == 0).map_or(0, |last| last + 1);
    if !line.ends_with(b"\n") {
        // The rest may be a line that is being written now.
        return after_nuls;
    }
    let start = last_event_start(line).unwrap_or(0).max(after_nuls);
    let (head, event) = line.split_at_checked(start).unwrap_or_default();
    let is_whole = event.trim_ascii().starts_with(b"{") && event.trim_ascii().ends_with(b"}");
    let unwanted = if is_whole { head } else { line };
    unwanted.trim_ascii_end().len()
}
