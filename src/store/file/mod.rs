//! One LMDB file of checksummed records.
//!
//! LMDB trusts its file, and a login cannot: damage would raise a signal inside sshd. So reading
//! is done by [`pages`], in safe code and without a lock, and LMDB itself is opened only to commit,
//! under a file lock that has a deadline.

mod lmdb;
mod pages;
mod snapshot;
mod verify;
mod writer;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tierlock_system::fingerprint;

use crate::{Fault, Result};

pub use pages::Stamp;
pub(crate) use snapshot::{Snapshot, Visitor};
pub(crate) use writer::{Durability, Writer, lock_gate};

/// Raise it, and migrate, whenever the layout of a key or a record changes.
pub const FORMAT: u32 = 2;
/// The file never grows past this, and a commit maps no more.
pub const CAPACITY: u64 = 64 << 20;

/// This key and the way its value is sealed are the same in every format.
pub(crate) const FORMAT_KEY: &[u8] = b"format";

/// New values by key; `None` deletes.
pub(crate) type Edits = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

pub fn data_path(state_dir: &Path) -> PathBuf {
    state_dir.join("data.mdb")
}

/// Reads every page and record. An absent store is sound.
pub fn verify(state_dir: &Path) -> Result<()> {
    let _writers_wait = lock_gate(state_dir, std::time::Duration::from_secs(2), false).ok();
    Snapshot::open(state_dir)?.verify()
}

pub(crate) fn seal(key: &[u8], value: &impl Serialize) -> Result<Vec<u8>> {
    let mut sealed =
        postcard::to_allocvec(value).map_err(|error| Fault::Lmdb(error.to_string()))?;
    sealed.extend(checksum(key, &sealed));
    Ok(sealed)
}

/// The checksum keeps a flipped bit from turning into a lock that nobody earned.
pub(crate) fn unseal<T: DeserializeOwned>(key: &[u8], sealed: &[u8]) -> Result<T> {
    postcard::from_bytes(checked(key, sealed)?).map_err(|_| Fault::Damaged("unreadable record"))
}

fn checked<'a>(key: &[u8], sealed: &'a [u8]) -> Result<&'a [u8]> {
    match sealed.split_last_chunk() {
        Some((body, sum)) if *sum == checksum(key, body) => Ok(body),
        _ => Err(Fault::Damaged("wrong checksum")),
    }
}

fn checksum(key: &[u8], body: &[u8]) -> [u8; 4] {
    (fingerprint(&[key, body]) as u32).to_le_bytes()
}

/// The damaged stores that have been set aside.
pub fn set_aside_files(state_dir: &Path) -> Vec<PathBuf> {
    let items = std::fs::read_dir(state_dir).into_iter().flatten().flatten();
    items
        .filter(|item| item.file_name().to_string_lossy().contains(".damaged-"))
        .map(|item| item.path())
        .collect()
}
