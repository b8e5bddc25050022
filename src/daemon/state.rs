//! The relay's own files, which name people and must outlast a power cut.

use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::fcntl::Flock;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tierlock_relay_config::Settings;
use tierlock_system::files;

use crate::log;

const DAMAGED: &str = "damaged";

/// Two relays on one state would send everything twice. Once this is the only one, any draft in
/// the folder is one that a dead relay left.
pub fn claim(settings: &Settings) -> Result<Flock<File>> {
    let path = settings.lock_file();
    let file = files::options()
        .write(true)
        .create(true)
        .open(&path)
        .with_context(|| format!("cannot open {}", path.display()))?;
    let lock = files::lock(file, Duration::from_secs(1))?.context("another relay is running")?;
    remove_copies(settings, |suffix| suffix.len() == 16 && u64::from_str_radix(suffix, 16).is_ok());
    Ok(lock)
}

/// Nobody can tell whom a damaged file names, so they all go when anyone is to be forgotten.
pub fn remove_damaged(settings: &Settings) {
    remove_copies(settings, |suffix| suffix == DAMAGED);
}

/// Removes the files `NAME.json.SUFFIX` whose suffix is picked.
fn remove_copies(settings: &Settings, picks: impl Fn(&str) -> bool) {
    for item in fs::read_dir(settings.state_dir()).into_iter().flatten().flatten() {
        let name = item.file_name();
        if name.to_string_lossy().split_once(".json.").is_some_and(|(_, suffix)| picks(suffix))
            && let Err(error) = fs::remove_file(item.path())
        {
            log::error(format_args!("cannot remove {}: {error}", item.path().display()));
        }
    }
}

/// A file that cannot be understood is set aside, so that alerts go on.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let contents = files::if_present(fs::read(path))
        .with_context(|| format!("cannot read {}", path.display()))?;
    contents.map(|json| serde_json::from_slice(&json)).transpose().or_else(|error| {
        let aside = path.with_extension(format!("json.{DAMAGED}"));
        log::error(format_args!(
            "{} is damaged ({error}), and is now {}",
            path.display(),
            aside.display()
        ));
        Ok(fs::rename(path, aside).map(|()| None)?)
    })
}

/// The folder is synced too, or a power cut could bring back a queue that has been sent.
pub fn write(path: &Path, value: &impl Serialize) -> Result<()> {
    files::replace(path, &serde_json::to_vec(value)?, 0o600)
        .and_then(|()| File::open(path.with_file_name("."))?.sync_all())
        .with_context(|| format!("cannot write {}", path.display()))
}
