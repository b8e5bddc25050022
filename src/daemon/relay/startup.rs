//! What the relay does as root, before it gives that up for good.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::Path;

use anyhow::{Context, Result};
use nix::unistd::{Gid, Group, User, geteuid, setgid, setgroups, setuid};
use tierlock_config::Config;
use tierlock_journal as journal;
use tierlock_relay_config::{RELAY_USER, Settings};
use tierlock_system::files;

pub fn drop_privilege(settings: &Settings, config: &Config) -> Result<()> {
    let state = settings.state_dir();
    files::create_dir(state, 0o700)
        .with_context(|| format!("cannot create {}", state.display()))?;
    if geteuid().is_root() {
        let missing = "the user and group tierlock do not exist; run `systemd-sysusers`, or `useradd --system --user-group tierlock`";
        let user = User::from_name(RELAY_USER)?.context(missing)?;
        let readers = Group::from_name(journal::GROUP)?.context(missing)?.gid;
        lchown(state, Some(user.uid.as_raw()), Some(user.gid.as_raw()))
            .with_context(|| format!("cannot give {} to the user tierlock", state.display()))?;
        // The unit shows a moved journal read-only. All that matters is checked below.
        let _ = share(&config.journal.dir, readers);
        setgroups(&[readers])
            .and_then(|()| setgid(user.gid))
            .and_then(|()| setuid(user.uid))
            .context("cannot become the user tierlock")?;
    }
    ensure_journal_is_readable(config)
}

/// Logins may have begun the journal before the group existed.
fn share(journal: &Path, readers: Gid) -> io::Result<()> {
    files::create_dir(journal, 0o750)?;
    let items = fs::read_dir(journal)?.flatten().map(|item| item.path());
    items
        .chain([journal.to_owned()])
        .filter(|path| path.symlink_metadata().is_ok_and(|it| it.gid() != readers.as_raw()))
        .try_for_each(|path| lchown(path, None, Some(readers.as_raw())))
}

/// A journal that no login has begun yet is no fault.
pub fn ensure_journal_is_readable(config: &Config) -> Result<()> {
    let dir = &config.journal.dir;
    let read = || {
        let newest = journal::days(dir)?.pop().filter(|day| day.size() > 0);
        anyhow::Ok(newest.map(|day| File::open(day.path)).transpose().map(drop)?)
    };
    read().with_context(|| {
        let dir = dir.display();
        format!(
            "the relay cannot read the journal (try `chgrp -R tierlock {dir}; chmod -R g+rX {dir}`)"
        )
    })
}
