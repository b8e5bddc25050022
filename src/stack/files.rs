//! The files of `pam.d`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use tierlock_config::{ConfigError, read_file};

#[derive(Clone, Default)]
pub struct Stacks {
    /// An earlier folder hides a later one's file of the same name.
    pub dirs: Vec<PathBuf>,
    /// Contents that stand in for what is on disk, to try a change before it is made.
    pub drafts: BTreeMap<PathBuf, Vec<u8>>,
}

impl Stacks {
    /// The stacks in `dir`, or else the system's.
    pub fn new(dir: Option<&Path>) -> Stacks {
        let system = || {
            ["/etc/pam.d", "/usr/lib/pam.d", "/usr/etc/pam.d", "/usr/share/pam/pam.d"]
                .map(PathBuf::from)
                .into()
        };
        Stacks { dirs: dir.map_or_else(system, |dir| vec![dir.into()]), drafts: BTreeMap::new() }
    }

    /// The stacks as they are now, whatever then happens on disk.
    pub fn frozen(mut self) -> Stacks {
        for name in self.names() {
            let contents = self.find(&name).and_then(|path| self.contents(&path).ok());
            self.drafts.extend(self.dirs.first().map(|dir| dir.join(name)).zip(contents));
        }
        self
    }

    pub fn find(&self, name: &str) -> Option<PathBuf> {
        let mut paths = self.dirs.iter().map(|dir| dir.join(name));
        paths.find(|path| self.drafts.contains_key(path) || path.is_file())
    }

    pub fn contents(&self, path: &Path) -> Result<Vec<u8>, ConfigError> {
        let target = || self.drafts.get(&path.canonicalize().ok()?);
        match self.drafts.get(path).or_else(target) {
            Some(draft) => Ok(draft.clone()),
            None => Ok(read_file(path)?.unwrap_or_default()),
        }
    }

    /// The name of every file but the copies that editors and package managers leave.
    pub fn names(&self) -> BTreeSet<String> {
        let marks =
            [".dpkg-", ".rpm", ".pac", ".pam-", ".bak", "backup", ".orig", ".old", ".save", "~"];
        let items = self.dirs.iter().flat_map(fs::read_dir).flatten().flatten();
        items
            .filter(|item| item.path().is_file())
            .filter_map(|item| item.file_name().into_string().ok())
            .filter(|name| !name.starts_with('.') && !marks.iter().any(|mark| name.contains(mark)))
            .collect()
    }
}
