//! Takes text out of a day's file by overwriting it with spaces where it stands, so that logins
//! can go on appending, and readers' positions stay true.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;

use tierlock_system::files;

use crate::read::LONGEST_LINE;

/// From offset `start` on, blanks as many leading bytes of each line as `unwanted` says.
/// Returns how many lines that changed.
pub(crate) fn blank(
    path: &Path,
    start: u64,
    unwanted: impl Fn(&[u8]) -> usize,
) -> io::Result<usize> {
    let file = files::options().read(true).write(true).open(path)?;
    let (mut reader, mut line) = (BufReader::new(&file), Vec::new());
    let (mut offset, mut changed) = (reader.seek(SeekFrom::Start(start))?, 0);
    while (&mut reader).take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
        let length = unwanted(&line).min(line.strip_suffix(b"\n").unwrap_or(&line).len());
        if length > 0 {
            files::ensure_may_reach(offset + length as u64)?;
            file.write_all_at(&vec![b' '; length], offset)?;
            changed += 1;
        }
        offset += line.len() as u64;
        line.clear();
    }
    if changed > 0 {
        file.sync_data()?;
    }
    Ok(changed)
}
