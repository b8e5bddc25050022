//! Reads pam_faillock's tallies. A tally file belongs to its user, so nothing in it is trusted.

use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Result, ensure};
use tierlock_policy::{Origin, Span, Time};
use tierlock_system::{files, text};

const RECORD: usize = 64;
const SOURCE: usize = 52;
/// pam_faillock reads no more either.
const MOST_RECORDS: usize = 1024;
const VALID: u16 = 1;
const REMOTE: u16 = 2;
const TERMINAL: u16 = 4;

#[derive(Debug)]
pub struct Failure {
    pub at: Time,
    pub origin: Origin,
}

pub fn read_tally(path: &Path, uid: u32, now: Time) -> Result<Vec<Failure>> {
    let file = files::options().read(true).open(path)?;
    let metadata = file.metadata()?;
    ensure!(metadata.is_file() && metadata.nlink() == 1, "it is not a plain file");
    ensure!([0, uid].contains(&metadata.uid()), "it belongs to another user");
    let mut bytes = Vec::new();
    file.take((RECORD * MOST_RECORDS) as u64).read_to_end(&mut bytes)?;
    Ok(parse_tally(&bytes, uid, now))
}

/// The valid records, oldest first. One dated in the future is dropped.
pub fn parse_tally(bytes: &[u8], uid: u32, now: Time) -> Vec<Failure> {
    let parse = |record: &[u8; RECORD]| {
        let (source, rest) = record.split_first_chunk::<SOURCE>()?;
        let (head, time) = rest.split_last_chunk()?;
        let status = u16::from_ne_bytes(*head.last_chunk()?);
        let at = Time(0) + Span::SECOND * u64::from_ne_bytes(*time);
        let source = text::inert(source.split(|byte| *byte == 0).next()?);
        (status & VALID != 0 && at <= now)
            .then(|| Failure { at, origin: origin(status, source, uid) })
    };
    let mut failures: Vec<Failure> = bytes.as_chunks().0.iter().filter_map(parse).collect();
    failures.sort_by_key(|failure| failure.at);
    failures
}

fn origin(status: u16, source: String, uid: u32) -> Origin {
    let origin = Origin { service: "faillock".into(), ..Origin::default() };
    if status & REMOTE != 0 {
        let address = source.parse().ok();
        Origin { address, host: address.is_none().then_some(source), ..origin }
    } else if status & TERMINAL != 0 {
        // A pseudo-terminal with no remote host is most often the account's own sudo.
        Origin {
            caller: if source.contains("pts/") { uid } else { 0 },
            tty: Some(source),
            ..origin
        }
    } else {
        Origin { service: source, ..origin }
    }
}
