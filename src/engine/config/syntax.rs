//! Reads TOML into settings, with errors that name the file, the line and the likely fix.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};

use super::values::Value;
use crate::text;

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

/// The decoded text of a TOML file.
pub struct Document<'a> {
    path: &'a Path,
    text: String,
}

impl<'a> Document<'a> {
    pub fn new(path: &'a Path, bytes: &[u8]) -> Self {
        // Text pasted from a web page is often spaced with no-break spaces.
        Document { path, text: text::decode(bytes).replace('\u{a0}', " ") }
    }

    /// Reads the settings. Keys that the file leaves out come from the TOML text `base`.
    pub fn read_over<T: DeserializeOwned>(&self, base: &str) -> Result<T, ConfigError> {
        let mut table = DeTable::parse(&self.text).map_err(|error| self.explain(&error))?;
        self.ensure_values_are_decoded(table.get_ref())?;
        if !base.is_empty() {
            let base = DeTable::parse(base).map_err(|error| self.explain(&error))?;
            fill_in(table.get_mut(), base.into_inner());
        }
        let root = toml::Spanned::new(table.span(), DeValue::Table(table.into_inner()));
        T::deserialize(Value(&root))
            .map_err(|error| self.error_at(error.offset, &with_likely_fix(&error.message)))
    }

    pub fn reject(&self, invalid: &Invalid) -> ConfigError {
        let name = invalid.key.rsplit('.').find(|step| step.parse::<usize>().is_err());
        let message = format!("`{}` {}", name.unwrap_or_default(), invalid.message);
        self.error_at(self.offset_of(&invalid.key), &message)
    }

    /// Where the key stands, or else the nearest thing that holds it.
    fn offset_of(&self, key: &str) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let mut parent = &root;
        let steps = key.split('.').map_while(|step| {
            let child = parent.get(step).or_else(|| parent.get(step.parse::<usize>().ok()?))?;
            parent = child.get_ref();
            Some(child.span().start)
        });
        steps.last()
    }

    /// A legacy accent does no harm in a comment. In a value, its meaning would be a guess.
    fn ensure_values_are_decoded(&self, table: &DeTable) -> Result<(), ConfigError> {
        fn undecoded(value: &toml::Spanned<DeValue>) -> Option<usize> {
            match value.get_ref() {
                DeValue::String(text) if text.contains('\u{fffd}') => Some(value.span().start),
                DeValue::Array(values) => values.iter().find_map(undecoded),
                DeValue::Table(table) => table.values().find_map(undecoded),
                _ => None,
            }
        }
        match table.values().find_map(undecoded) {
            None => Ok(()),
            offset => Err(self.error_at(offset, "this value is not UTF-8; save the file as UTF-8")),
        }
    }

    fn explain(&self, error: &toml::de::Error) -> ConfigError {
        let offset = error.span().map(|span| span.start);
        let line = offset.and_then(|offset| self.text.lines().nth(self.line_of(offset) - 1));
        let message = if line.is_some_and(|line| line.contains(['“', '”', '‘', '’', '«', '»']))
        {
            format!("{}; use straight quotes (\") around a value", error.message())
        } else {
            error.message().to_owned()
        };
        self.error_at(offset, &message)
    }

    fn error_at(&self, offset: Option<usize>, message: &str) -> ConfigError {
        let line = offset.map(|offset| self.line_of(offset));
        ConfigError { line, ..ConfigError::new(self.path, message) }
    }

    fn line_of(&self, offset: usize) -> usize {
        1 + self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count()
    }
}

fn fill_in<'i>(table: &mut DeTable<'i>, base: DeTable<'i>) {
    for (key, value) in base {
        match table.get_mut(&key).map(toml::Spanned::get_mut) {
            None => drop(table.insert(key, value)),
            Some(DeValue::Table(section)) => {
                if let DeValue::Table(base) = value.into_inner() {
                    fill_in(section, base);
                }
            }
            Some(_) => {}
        }
    }
}

/// Puts serde's wording into an administrator's terms.
fn with_likely_fix(message: &str) -> String {
    let wordings = [
        ("unknown field", "unknown key"),
        ("missing field", "missing key"),
        ("unknown variant", "unknown value"),
        ("expected u32", "expected a whole number, without quotes"),
        ("expected u8", "expected a whole number up to 128"),
        ("expected a boolean", "expected true or false, without quotes"),
        ("expected a sequence", "expected a list in [brackets]"),
    ];
    let message = wordings
        .iter()
        .fold(message.to_owned(), |message, (theirs, ours)| message.replace(theirs, ours));
    let mut quoted = message.split('`').skip(1).step_by(2);
    let likely = quoted.next().and_then(|typo| text::nearest(typo, quoted));
    match (message.split_once(", expected"), likely) {
        (Some((problem, _)), Some(word)) if problem.starts_with("unknown") => {
            format!("{problem}; did you mean `{word}`?")
        }
        _ => message.clone(),
    }
}
