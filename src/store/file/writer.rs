//! The right to change the store: creating it, committing to it and setting it aside.

use std::fs::{self, File};
use std::ops::ControlFlow;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::fcntl::Flock;
use tierlock_system::{During, files};

use super::{CAPACITY, Edits, FORMAT, FORMAT_KEY, Snapshot, data_path, lmdb, seal};
use crate::{Fault, Result};

/// Either way, a power cut leaves a sound store.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Durability {
    /// One sync. A power cut may undo this commit, until the next one or the kernel's write-back.
    NextCommit,
    /// Two syncs.
    Now,
}

/// The lock file holds this byte while a process is inside LMDB.
const INSIDE: [u8; 1] = *b"!";
const OUTSIDE: [u8; 1] = *b" ";

pub(crate) struct Writer<'a> {
    dir: &'a Path,
    gate: Flock<File>,
}

pub(crate) fn lock_gate(dir: &Path, patience: Duration, create: bool) -> Result<Flock<File>> {
    let path = dir.join("lock");
    let open = || files::options().read(true).write(true).create(create).open(&path);
    let file = match files::if_present(open()).during("open", &path)? {
        None if create => {
            files::create_dir(dir, 0o700).and_then(|()| open()).during("create", dir)?
        }
        file => file.ok_or(Fault::Busy)?,
    };
    files::lock(file, patience).during("lock", &path)?.ok_or(Fault::Busy)
}

impl<'a> Writer<'a> {
    pub fn acquire(dir: &'a Path, patience: Duration) -> Result<Self> {
        files::ensure_may_reach(CAPACITY).during("write", &data_path(dir))?;
        Ok(Writer { dir, gate: lock_gate(dir, patience, true)? })
    }

    /// The newest version. If the last writer died inside LMDB, the whole file is checked first:
    /// damage shows as an error here, and a login that was merely killed costs nothing more.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let snapshot = Snapshot::open(self.dir)?;
        let mut mark = OUTSIDE;
        self.gate.read_at(&mut mark, 0).during("read", self.dir)?;
        if mark == INSIDE || snapshot.looks_cut_short()? {
            snapshot.verify()?;
        }
        Ok(snapshot)
    }

    pub fn commit(&self, base: Snapshot, edits: &Edits, durability: Durability) -> Result<()> {
        // A migration edits every record, and the old file has no room for a second copy.
        let is_new_file = !base.exists() || edits.contains_key(FORMAT_KEY);
        drop(base);
        if is_new_file {
            return self.create(edits.clone());
        }
        self.gate.write_all_at(&INSIDE, 0).during("write", self.dir)?;
        let committed = lmdb::commit(&data_path(self.dir), edits, durability);
        // A full disk is no sign of damage, and no reason to check every page at each login.
        if committed.as_ref().err().is_none_or(Fault::is_full_disk) {
            let _ = self.gate.write_all_at(&OUTSIDE, 0);
        }
        committed
    }

    /// Copies the records into a new file. Deleted ones linger in the old file's free pages.
    pub fn rebuild(&self) -> Result<()> {
        let (snapshot, mut records) = (Snapshot::open(self.dir)?, Edits::new());
        snapshot.verify()?;
        snapshot.scan(&[], &mut |key, sealed| {
            records.insert(key.to_vec(), Some(sealed));
            Ok(ControlFlow::Continue(()))
        })?;
        self.create(records)
    }

    /// Built under another name, so that a killed login never leaves half a store.
    fn create(&self, mut edits: Edits) -> Result<()> {
        let (path, draft) = (data_path(self.dir), self.dir.join("data.mdb.new"));
        edits.entry(FORMAT_KEY.to_vec()).or_insert(Some(seal(FORMAT_KEY, &FORMAT)?));
        files::if_present(fs::remove_file(&draft)).during("remove", &draft)?;
        lmdb::commit(&draft, &edits, Durability::Now)?;
        fs::rename(&draft, &path).during("create", &path)?;
        let _ = File::open(self.dir).and_then(|dir| dir.sync_all());
        Ok(())
    }

    /// Renames the file, and returns its new name. The next commit begins a new store.
    pub fn set_aside(&self) -> Result<PathBuf> {
        let path = data_path(self.dir);
        let suffix = format!(
            ".damaged-{}-{:04x}",
            tierlock_system::now().0 / 1000,
            tierlock_system::random() as u16
        );
        let aside = files::with_suffix(&path, &suffix);
        fs::rename(&path, &aside).during("set aside", &path)?;
        Ok(aside)
    }
}
