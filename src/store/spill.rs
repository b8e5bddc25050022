//! Changes that could not go into the store yet, filed under the record that each one changes.
//!
//! A login reads only the entries of its own account, source and network, so other people's cost it
//! nothing. A real account has a folder to itself. All else shares a fixed number of folders, and a
//! full folder drops its oldest entry, so a flood can neither fill the area nor close it.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tierlock_config::Config;
use tierlock_policy::{Scope, Standing, Time};
use tierlock_system::{During, files, fingerprint, links, random};

use crate::ledger::ACCOUNTS;
use crate::{Change, Result};

const MOST_IN_OWN_FOLDER: usize = 1024;
const MOST_IN_SHARED_FOLDER: usize = 64;
/// For each kind of record: unknown names, sources and networks.
const SHARED_FOLDERS: u64 = 16;
/// End the names of entries that a full folder drops first, and of those that it never drops.
const SPARE: &str = ".spare";
const KEPT: &str = ".keep";

/// Stands for a record's key where the entry is a line for the journal.
const JOURNAL: &[u8] = b"journal";

#[derive(Serialize, Deserialize)]
pub(crate) struct Entry {
    pub at: Time,
    /// The key that the record has in the host's scope.
    pub record: Vec<u8>,
    pub change: Change,
    /// As the login found it, since a replay sees only one of its records.
    pub standing: Option<Standing>,
}

/// Entries by their path in the area, oldest first. One that cannot be decoded is `None`.
pub(crate) type Entries = Vec<(PathBuf, Option<Entry>)>;

/// Which entries a piece of work needs.
pub(crate) enum Selection {
    Records(Vec<Vec<u8>>),
    /// Those of this many folders, whichever come first.
    Folders(usize),
}

pub struct Spill {
    dir: PathBuf,
}

/// Where a record's entries are filed.
struct Shelf {
    folder: PathBuf,
    capacity: usize,
    /// In the name of each entry, so that the others of a shared folder need not be read.
    label: String,
}

impl Shelf {
    fn of(record: &[u8]) -> Shelf {
        let (hash, kind) = (fingerprint(&[record]), char::from(*record.first().unwrap_or(&b'?')));
        let (number, capacity) = match record.starts_with(ACCOUNTS) || record == JOURNAL {
            true => (hash, MOST_IN_OWN_FOLDER),
            false => (hash % SHARED_FOLDERS, MOST_IN_SHARED_FOLDER),
        };
        Shelf { folder: format!("{kind}{number:x}").into(), capacity, label: format!("-{hash:x}-") }
    }
}

impl Spill {
    pub fn of(config: &Config) -> Spill {
        Spill { dir: crate::run_folder(config, "spill") }
    }

    /// Keeps a line that the journal could not take, until the next commit.
    pub fn keep_line(&self, line: Vec<u8>, at: Time) -> Result<()> {
        self.add(&Entry {
            at,
            record: JOURNAL.to_vec(),
            change: Change::Unlogged(line),
            standing: None,
        })
    }

    /// The area goes with its last entry, so on a healthy host this is all that a login asks.
    pub(crate) fn is_empty(&self) -> bool {
        !self.dir.exists()
    }

    pub(crate) fn entries(&self, selection: &Selection) -> Result<Entries> {
        let shelves: Vec<(PathBuf, String)> = match selection {
            _ if self.is_empty() => Vec::new(),
            Selection::Records(records) => {
                records.iter().map(|it| Shelf::of(it)).map(|it| (it.folder, it.label)).collect()
            }
            Selection::Folders(most) => {
                let folders = links::names(&self.dir)?.into_iter().take(*most);
                folders.map(|folder| (folder.into(), String::new())).collect()
            }
        };
        let mut entries = Entries::new();
        for (folder, label) in shelves {
            for name in
                links::names(&self.dir.join(&folder))?.iter().filter(|it| it.contains(&label))
            {
                let path = folder.join(name);
                // One that has just been folded is no longer there.
                entries.extend(links::read(&self.dir.join(&path)).ok().map(|entry| (path, entry)));
            }
        }
        entries.sort_by(|(one, _), (other, _)| one.file_name().cmp(&other.file_name()));
        Ok(entries)
    }

    pub(crate) fn add(&self, entry: &Entry) -> Result<()> {
        let shelf = Shelf::of(&entry.record);
        let folder = self.dir.join(&shelf.folder);
        let time = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let ending = match entry.change {
            Change::Reset(_) | Change::Impose(..) => KEPT,
            // A service without privilege must not be able to push out what guards sshd.
            Change::Failure { scope: Scope::Caller(_), .. }
            | Change::Success { scope: Scope::Caller(_), .. }
            | Change::Admission { .. } => SPARE,
            _ => "",
        };
        let name = format!("{time:016x}{}{:x}{ending}", shelf.label, random());
        let make_folders =
            || files::create_dir(&self.dir, 0o700).and_then(|()| files::create_dir(&folder, 0o700));
        links::write(&folder.join(name), entry, make_folders).during("write", &folder)?;

        let mut names = links::names(&folder).unwrap_or_default();
        names.sort_by_key(|name| !name.ends_with(SPARE));
        let excess = names.len().saturating_sub(shelf.capacity);
        for oldest in names.iter().filter(|name| !name.ends_with(KEPT)).take(excess) {
            let _ = fs::remove_file(folder.join(oldest));
        }
        Ok(())
    }

    pub(crate) fn remove(&self, entry: &Path) {
        let _ = fs::remove_file(self.dir.join(entry));
        let _ = entry.ancestors().skip(1).try_for_each(|it| fs::remove_dir(self.dir.join(it)));
    }

    /// Removes what a login left that was killed between making a folder and its entry.
    pub(crate) fn remove_empty_folders(&self) {
        let folders = links::names(&self.dir).unwrap_or_default();
        folders.iter().for_each(|folder| _ = fs::remove_dir(self.dir.join(folder)));
        let _ = fs::remove_dir(&self.dir);
    }
}
