//! What the relay does as root, before it gives that up for good.

use std::fs::{self, File};
use std::os::unix::fs::lchown;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::fcntl::Flock;
use nix::unistd::{Group, User, geteuid, setgid, setgroups, setuid};
use serde::de::DeserializeOwned;
use tierlock_engine::{files, journal};
use tierlock_support::settings::{RELAY_USER, Settings};

use super::Relay;
use crate::log;

pub fn drop_privilege(relay: &Relay) -> Result<()> {
    let (state, journal) = (relay.settings.state_dir(), &relay.config.journal.dir);
    files::create_dir(state, 0o700)
        .with_context(|| format!("cannot create {}", state.display()))?;
    if !geteuid().is_root() {
        return Ok(());
    }
    let missing = "the user and group tierlock do not exist; run `systemd-sysusers`, or `useradd --system --user-group tierlock`";
    let user = User::from_name(RELAY_USER)?.context(missing)?;
    let readers = Group::from_name(journal::GROUP)?.context(missing)?.gid;
    lchown(state, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?;

    // Logins may have begun the journal before the group existed.
    let share = || {
        files::create_dir(journal, 0o750)?;
        let items = fs::read_dir(journal)?.map(|item| Ok(item?.path()));
        items
            .chain([Ok(journal.clone())])
            .try_for_each(|path: std::io::Result<_>| lchown(path?, None, Some(readers.as_raw())))
    };
    share().with_context(|| format!("cannot let the group tierlock read {}", journal.display()))?;

    setgroups(&[readers])
        .and_then(|()| setgid(user.gid))
        .and_then(|()| setuid(user.uid))
        .context("cannot become the user tierlock")
}

/// Two relays on one state would send everything twice.
pub fn claim_state(settings: &Settings) -> Result<Flock<File>> {
    let path = settings.lock_file();
    let file = files::options()
        .write(true)
        .create(true)
        .open(&path)
        .with_context(|| format!("cannot open {}", path.display()))?;
    files::lock(file, Duration::from_secs(1))?.context("another relay is running")
}

/// A state file that cannot be understood is set aside, so that alerts go on.
pub fn read_state<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let contents = files::if_present(fs::read(path))
        .with_context(|| format!("cannot read {}", path.display()))?;
    contents.map(|json| serde_json::from_slice(&json)).transpose().or_else(|error| {
        let aside = files::with_suffix(path, ".damaged");
        log::error(format_args!(
            "{} is damaged ({error}), and is now {}",
            path.display(),
            aside.display()
        ));
        Ok(fs::rename(path, aside).map(|()| None)?)
    })
}
