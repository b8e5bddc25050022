//! Changes that could not go into the store yet. Every decision replays them, and the next
//! commit folds them in.
//!
//! Each entry is a symbolic link whose target is the data. Making one is a single atomic call that
//! needs no lock and no descriptor, and `ulimit -f` does not stop it.

use std::ffi::OsStr;
use std::fs;
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tierlock_policy::Time;

use crate::fault::During;
use crate::login::Pending;
use crate::{Change, Config, Fault, Result, files, fingerprint, random, sorted};

/// From here on, only what guards a real account is taken.
const CROWDED: usize = 1024;
/// From here on, strangers are refused. The rest is bounded by the locks that it earns.
pub(crate) const FULL: usize = 4096;

#[derive(Serialize, Deserialize)]
pub(crate) struct Entry {
    pub at: Time,
    pub change: Change,
    /// Set while the verifier may still find the answer right.
    pub pending: Option<Pending>,
}

pub(crate) struct Spill {
    dir: PathBuf,
}

impl Spill {
    /// Each store has an area of its own.
    pub fn of(config: &Config) -> Spill {
        let store: PathBuf = config.state_dir.components().collect();
        let name = format!("spill-{:08x}", fingerprint(&[store.as_os_str().as_bytes()]) as u32);
        Spill { dir: config.run_dir.join(name) }
    }

    /// Entries by name, oldest first. One that cannot be decoded is `None`.
    pub fn entries(&self) -> Result<Vec<(String, Option<Entry>)>> {
        let items = files::if_present(fs::read_dir(&self.dir)).during("read", &self.dir)?;
        let names = items
            .into_iter()
            .flatten()
            .map(|item| Ok(item?.file_name().to_string_lossy().into_owned()));
        let names = sorted(names.collect::<io::Result<Vec<String>>>().during("read", &self.dir)?);
        // One that has just been withdrawn or folded is no longer there.
        let read = |name: String| {
            let mut data = fs::read_link(self.dir.join(&name)).ok()?.into_os_string().into_vec();
            Some((name, postcard::from_bytes_cobs(&mut data).ok()))
        };
        Ok(names.into_iter().filter_map(read).collect())
    }

    /// `backlog` is how many entries there are already. Returns the new one's name.
    pub fn add(&self, entry: &Entry, backlog: usize) -> Result<String> {
        if backlog >= CROWDED && !entry.change.guards_an_account() {
            return Err(Fault::SpillFull);
        }
        // COBS leaves out NUL, which a link cannot hold, except as the last byte.
        let mut data = postcard::to_allocvec_cobs(entry).map_err(|_| Fault::SpillFull)?;
        data.pop();
        self.link(&data)
    }

    pub fn probe(&self) -> Result<()> {
        self.link(b"?").map(|name| self.remove(&name))
    }

    fn link(&self, data: &[u8]) -> Result<String> {
        let time = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let name = format!("{time:016x}{:08x}", random() as u32);
        let link = || symlink(OsStr::from_bytes(data), self.dir.join(&name));
        let mut linked = link();
        // Another login may remove the folder again between these two calls.
        for _ in 0..100 {
            match &linked {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    linked = files::create_dir(&self.dir, 0o700).and_then(|()| link());
                }
                _ => break,
            }
        }
        linked.during("write", &self.dir).map(|()| name)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.dir.join(name).symlink_metadata().is_ok()
    }

    /// The folder goes with its last entry: finding none is the cheapest way to read it.
    pub fn remove(&self, name: &str) {
        let _ = fs::remove_file(self.dir.join(name)).and_then(|()| fs::remove_dir(&self.dir));
    }
}
