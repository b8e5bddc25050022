//! The folders under `run_dir` that belong to one store alone.

use std::path::PathBuf;

use tierlock_config::Config;
use tierlock_system::fingerprint;

use crate::Spill;

/// Raise it whenever the layout of a change or an answer does: an older module may still be loaded.
const LAYOUT: u32 = 3;

pub struct RunFolders {
    pub spill: Spill,
    /// Holds the answers that are with a verifier now.
    pub answers: PathBuf,
}

impl RunFolders {
    pub fn of(config: &Config) -> RunFolders {
        let store: PathBuf = config.state_dir.components().collect();
        let hash = fingerprint(&[store.as_os_str().as_encoded_bytes()]) as u32;
        let folder = |name| config.run_dir.join(format!("{name}-{LAYOUT}-{hash:08x}"));
        RunFolders { spill: Spill::at(folder("spill")), answers: folder("answers") }
    }
}
