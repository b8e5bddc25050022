//! Removes one person's lines.

use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::days;
use super::read::LONGEST_LINE;
use crate::fault::During;
use crate::{Result, files};

/// Returns how many lines named the user. They are overwritten with spaces where they stand, so
/// logins can go on appending, and readers' positions stay true.
pub fn erase(dir: &Path, user: &str) -> Result<usize> {
    let needle = format!("\"user\":{}", serde_json::Value::from(user));
    days(dir)?.iter().map(|day| erase_in(&day.path, &needle).during("rewrite", &day.path)).sum()
}

fn erase_in(path: &Path, needle: &str) -> io::Result<usize> {
    let file = files::options().read(true).write(true).open(path)?;
    let (mut reader, mut line) = (BufReader::new(&file), Vec::new());
    let (mut offset, mut erased) = (0, 0);
    while (&mut reader).take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
        if String::from_utf8_lossy(&line).contains(needle) {
            line.iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
            file.write_all_at(&line, offset)?;
            erased += 1;
        }
        offset += line.len() as u64;
        line.clear();
    }
    file.sync_data().map(|()| erased)
}
