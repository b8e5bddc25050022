//! Changes that could not go into the store yet, filed under the record that each one changes.
//!
//! A login reads only the entries of its own account, source and network, so other people's cost it
//! nothing. A real account has a group to itself. All else shares a fixed number of groups, and a
//! full group drops its oldest entry, so a flood can neither fill the area nor close it.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use nix::fcntl::AT_FDCWD;
use tierlock_policy::{Scope, Time};
use tierlock_system::{During, files, fingerprint, links, random};

use crate::ledger::{ACCOUNTS, Entries, Entry, Key};
use crate::{Change, Reach, Result};

const MOST_IN_OWN_GROUP: usize = 1024;
const MOST_IN_SHARED_GROUP: usize = 64;
/// For each kind of record: unknown names, sources and networks.
const SHARED_GROUPS: u64 = 16;
/// End the names of entries that a full group drops first, and of those that it never drops.
const SPARE: &str = ".spare";
const KEPT: &str = ".keep";

/// Stands for a record's key where the entry is a line for the journal.
const JOURNAL: &[u8] = b"journal";

#[derive(Clone)]
pub struct Spill {
    dir: PathBuf,
}

/// Where a record's entries are filed: in a folder of its own, within a group that has a cap.
struct Place {
    group: PathBuf,
    folder: PathBuf,
    capacity: usize,
}

impl Place {
    fn of(record: &[u8]) -> Place {
        let (hash, kind) = (fingerprint(&[record]), char::from(*record.first().unwrap_or(&b'?')));
        let (number, capacity) = match record.starts_with(ACCOUNTS) || record == JOURNAL {
            true => (hash, MOST_IN_OWN_GROUP),
            false => (hash % SHARED_GROUPS, MOST_IN_SHARED_GROUP),
        };
        let group = PathBuf::from(format!("{kind}{number:x}"));
        Place { folder: group.join(format!("{hash:x}")), group, capacity }
    }
}

impl Spill {
    pub(crate) fn at(dir: PathBuf) -> Spill {
        Spill { dir }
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

    pub(crate) fn entries(&self, reach: Reach) -> Result<Entries> {
        let folders_of = |keys: Vec<Vec<u8>>| keys.iter().map(|it| Place::of(it).folder).collect();
        let folders = match reach {
            _ if self.is_empty() => Vec::new(),
            Reach::Attempt(attempt) => folders_of(Key::all_of_attempt(attempt)),
            Reach::Subject(subject) => folders_of(Key::all_of_subject(subject)),
            Reach::All => self.inside(self.inside([PathBuf::new()])?)?,
            Reach::Spilled(most) => {
                self.inside(self.inside([PathBuf::new()])?.into_iter().take(most))?
            }
        };
        let mut paths = self.inside(folders)?;
        paths.sort_by(|one, other| one.file_name().cmp(&other.file_name()));
        // One that has just been folded is no longer there.
        let read = |path: PathBuf| {
            links::read(AT_FDCWD, self.dir.join(&path)).ok().map(|entry| (path, entry))
        };
        Ok(paths.into_iter().filter_map(read).collect())
    }

    /// The paths of all that these folders of the area hold.
    fn inside(&self, folders: impl IntoIterator<Item = PathBuf>) -> Result<Vec<PathBuf>> {
        let mut paths = Vec::new();
        for folder in folders {
            paths.extend(links::names(&self.dir.join(&folder))?.iter().map(|it| folder.join(it)));
        }
        Ok(paths)
    }

    pub(crate) fn add(&self, entry: &Entry) -> Result<()> {
        let place = Place::of(&entry.record);
        let folder = self.dir.join(&place.folder);
        let time = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let ending = match entry.change {
            Change::Reset(_) | Change::Impose(..) => KEPT,
            // A service without privilege must not be able to push out what guards sshd.
            Change::Failure { scope: Scope::Caller(_), .. }
            | Change::Success { scope: Scope::Caller(_), .. }
            | Change::Admission { .. } => SPARE,
            _ => "",
        };
        let name = format!("{time:016x}{:x}{ending}", random());
        let make_folders = || {
            let folders = [&self.dir, &self.dir.join(&place.group), &folder];
            folders.into_iter().try_for_each(|folder| files::create_dir(folder, 0o700))
        };
        let link = || links::write(AT_FDCWD, folder.join(&name), entry);
        let mut linked = link();
        // Another login may remove an empty folder again between these two calls.
        for _ in 0..100 {
            if !linked.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
                break;
            }
            linked = make_folders().and_then(|()| link());
        }
        linked.during("write", &folder)?;
        let _ = self.trim(place);
        Ok(())
    }

    fn trim(&self, place: Place) -> Result<()> {
        let mut paths = self.inside(self.inside([place.group])?)?;
        let excess = paths.len().saturating_sub(place.capacity);
        let ends = |path: &Path, ending| path.to_string_lossy().ends_with(ending);
        paths.retain(|path| !ends(path, KEPT));
        paths.sort_by_cached_key(|path| {
            (!ends(path, SPARE), path.file_name().map(ToOwned::to_owned))
        });
        paths.iter().take(excess).for_each(|oldest| self.remove(oldest));
        Ok(())
    }

    pub(crate) fn remove(&self, entry: &Path) {
        let _ = fs::remove_file(self.dir.join(entry));
        let _ = entry.ancestors().skip(1).try_for_each(|it| fs::remove_dir(self.dir.join(it)));
    }

    /// Removes what a login left that was killed between making a folder and its entry.
    pub(crate) fn remove_empty_folders(&self) {
        let groups = self.inside([PathBuf::new()]).unwrap_or_default();
        let folders = self.inside(groups.clone()).unwrap_or_default();
        folders.iter().chain(&groups).for_each(|folder| _ = fs::remove_dir(self.dir.join(folder)));
        let _ = fs::remove_dir(&self.dir);
    }
}
