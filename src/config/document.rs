//! A settings file together with its drop-ins: `NAME.d/*.toml`, beside `NAME.toml`.

use std::fs;
use std::path::{Path, PathBuf};

use nix::unistd::geteuid;
use serde::{Deserialize, Serialize};
use tierlock_system::{files, text};

use crate::ConfigError;
use crate::file::{ensure_only_root_writes, read_file, unreadable};

const MOST_DROP_INS: usize = 100;
/// Parts the files in a joined copy. TOML allows no form feed, so no sound file holds one.
const SEPARATOR: &str = "\u{c}";

/// The decoded text of each file, in the order in which they apply.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Document {
    pub(crate) files: Vec<(PathBuf, String)>,
}

impl Document {
    /// One file by itself.
    pub fn new(path: &Path, bytes: &[u8]) -> Document {
        // Text pasted from a web page is often spaced with no-break spaces.
        Document { files: vec![(path.into(), text::decode(bytes).replace('\u{a0}', " "))] }
    }

    /// The file and its drop-ins. Only the `standard` file may be absent. Root takes no file
    /// that an ordinary user can write.
    pub fn read(path: &Path, standard: &str) -> Result<Document, ConfigError> {
        let mut document = Document::default();
        if !document.add(path)? && path != Path::new(standard) {
            return Err(ConfigError::new(path, "there is no such file"));
        }
        for drop_in in drop_ins(path)? {
            document.add(&drop_in)?;
        }
        Ok(document)
    }

    /// Returns whether the file exists.
    pub(crate) fn add(&mut self, path: &Path) -> Result<bool, ConfigError> {
        let Some(contents) = read_file(path)? else { return Ok(false) };
        if geteuid().is_root() {
            ensure_only_root_writes(path)?;
        }
        self.append(Document::new(path, &contents));
        Ok(true)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|(path, _)| path.as_path())
    }

    pub fn append(&mut self, later: Document) {
        self.files.extend(later.files);
    }

    pub fn leave_out(&mut self, path: &Path) {
        self.files.retain(|(known, _)| known != path);
    }

    pub fn text_of(&self, path: &Path) -> &str {
        self.files.iter().find(|(known, _)| known == path).map_or("", |(_, text)| text)
    }

    /// All the files as one text, which [`Document::split`] parts again.
    pub(crate) fn joined(&self) -> String {
        self.files.iter().map(|(_, text)| text.as_str()).collect::<Vec<_>>().join(SEPARATOR)
    }

    pub(crate) fn split(self) -> Document {
        let parts = self.files.iter().flat_map(|(path, text)| {
            text.split(SEPARATOR).map(move |part| (path.clone(), part.to_owned()))
        });
        Document { files: parts.collect() }
    }
}

/// The drop-ins of a settings file, in the order of their names.
pub fn drop_ins(path: &Path) -> Result<Vec<PathBuf>, ConfigError> {
    let dir = path.with_extension("d");
    let mut found: Vec<PathBuf> = Vec::new();
    let items = files::if_present(fs::read_dir(&dir)).map_err(|error| unreadable(&dir, &error))?;
    for item in items.into_iter().flatten() {
        let item = item.map_err(|error| unreadable(&dir, &error))?;
        let name = item.file_name();
        if name.as_encoded_bytes().ends_with(b".toml") && !name.as_encoded_bytes().starts_with(b".")
        {
            found.push(item.path());
        }
        if found.len() > MOST_DROP_INS {
            return Err(ConfigError::new(&dir, "holds more than 100 files"));
        }
    }
    found.sort();
    Ok(found)
}
