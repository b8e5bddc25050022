//! What is wrong with a settings file.

use std::fmt;
use std::path::{Path, PathBuf};

use tierlock_system::text;

#[derive(Clone, Debug, PartialEq)]
pub struct ConfigError {
    pub path: PathBuf,
    pub line: Option<usize>,
    pub message: String,
    /// The file may be sound: this process lacks the memory or the descriptors to read it.
    pub is_starvation: bool,
}

impl ConfigError {
    pub fn new(path: &Path, message: impl fmt::Display) -> ConfigError {
        let message = text::inert_up_to(message.to_string().as_bytes(), 600);
        ConfigError { path: path.to_owned(), line: None, message, is_starvation: false }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.path.display(), self.message),
            None => write!(f, "{}: {}", self.path.display(), self.message),
        }
    }
}

impl std::error::Error for ConfigError {}

/// A value that parses but cannot work. `key` is a dotted path such as `account.tiers.0.lock`.
pub struct Invalid {
    pub key: String,
    pub message: String,
}

impl Invalid {
    pub fn unless(holds: bool, key: impl fmt::Display, message: &str) -> Result<(), Invalid> {
        if holds { Ok(()) } else { Err(Invalid { key: key.to_string(), message: message.into() }) }
    }
}
