//! Reads TOML into settings, with errors that name the file, the line and the likely fix.

use std::fmt;
use std::path::Path;

use serde::de::DeserializeOwned;
use tierlock_system::text;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::values::Value;
use crate::{ConfigError, Document, Invalid, sections};

/// Entries of these lists add up over the files. Any other key takes its last value.
const GATHERED: [&str; 3] = ["trusted", "override", "pattern"];

/// An offset counts through all the files in turn, with one byte between them.
impl Document {
    /// Reads the settings. Keys that the files leave out come from the TOML text `base`.
    pub fn read_over<T: DeserializeOwned>(&self, base: &str) -> Result<T, ConfigError> {
        let complaint = |text: &str| {
            let table = Spanned::new(0..0, DeValue::Table(DeTable::parse(text).ok()?.into_inner()));
            T::deserialize(Value(&table)).err().map(|error| error.message)
        };
        T::deserialize(Value(&self.laid_over(base)?)).map_err(|error| {
            let message = sections::misplaced(&error.message, &complaint);
            self.error_at(error.offset, &message.unwrap_or(with_likely_fix(&error.message)))
        })
    }

    /// Each text and number as it is written, with its dotted key.
    pub fn single_values(&self) -> Vec<(String, String)> {
        fn under(key: String, value: &Spanned<DeValue>) -> Vec<(String, String)> {
            let child = |step: &dyn fmt::Display, value| {
                under(format!("{key}.{step}").trim_start_matches('.').into(), value)
            };
            match value.get_ref() {
                DeValue::String(text) => vec![(key, text.to_string())],
                DeValue::Integer(number) => vec![(key, number.to_string())],
                DeValue::Array(all) => (0..).zip(all).flat_map(|(at, it)| child(&at, it)).collect(),
                DeValue::Table(all) => all.iter().flat_map(|(at, it)| child(at, it)).collect(),
                _ => Vec::new(),
            }
        }
        self.laid_over("").map_or(Vec::new(), |root| under(String::new(), &root))
    }

    pub fn reject(&self, invalid: &Invalid) -> ConfigError {
        let name = invalid.key.rsplit('.').find(|step| step.parse::<usize>().is_err());
        let message = format!("`{}` {}", name.unwrap_or_default(), invalid.message);
        self.error_at(self.offset_of(&invalid.key), &message)
    }

    /// The file whose value for this dotted key counts.
    pub fn file_of(&self, key: &str) -> Option<&Path> {
        self.locate(self.offset_of(key)?).map(|(path, ..)| path)
    }

    fn laid_over<'a>(&'a self, base: &'a str) -> Result<Spanned<DeValue<'a>>, ConfigError> {
        let mut all = DeTable::parse(base).map(Spanned::into_inner).unwrap_or_default();
        let mut start = 0;
        for (_, text) in &self.files {
            let table = DeTable::parse(text).map_err(|error| self.explain(&error, start))?;
            let mut table = table.into_inner();
            if start > 0 {
                table = shift_table(table, start);
            }
            self.ensure_values_are_decoded(&table)?;
            lay_over(&mut all, table);
            start += text.len() + 1;
        }
        Ok(Spanned::new(0..0, DeValue::Table(all)))
    }

    /// Where the key stands, or else the nearest thing that holds it.
    fn offset_of(&self, key: &str) -> Option<usize> {
        let root = self.laid_over("").ok()?;
        let mut parent = root.get_ref();
        let steps = key.split('.').map_while(|step| {
            let child = parent.get(step).or_else(|| parent.get(step.parse::<usize>().ok()?))?;
            parent = child.get_ref();
            Some(child.span().start)
        });
        steps.last()
    }

    /// A legacy accent does no harm in a comment. In a value, its meaning would be a guess.
    fn ensure_values_are_decoded(&self, table: &DeTable) -> Result<(), ConfigError> {
        fn undecoded(value: &Spanned<DeValue>) -> Option<usize> {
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

    fn explain(&self, error: &toml::de::Error, start: usize) -> ConfigError {
        let offset = start + error.span().map_or(0, |span| span.start);
        let line = self.locate(offset).and_then(|(_, text, number)| text.lines().nth(number - 1));
        let advice = match line.unwrap_or_default() {
            line if line.contains('\0') => {
                "; it holds NUL characters, as UTF-32 does, so save the file as UTF-8"
            }
            line if line.contains(['“', '”', '‘', '’', '«', '»']) => {
                "; use straight quotes (\") around a value"
            }
            _ => "",
        };
        self.error_at(Some(offset), &format!("{}{advice}", error.message()))
    }

    fn error_at(&self, offset: Option<usize>, message: &str) -> ConfigError {
        match offset.and_then(|offset| self.locate(offset)) {
            Some((path, _, line)) => {
                ConfigError { line: Some(line), ..ConfigError::new(path, message) }
            }
            None => ConfigError::new(self.paths().next().unwrap_or(Path::new("")), message),
        }
    }

    /// The file, its text and the number of the line.
    fn locate(&self, mut offset: usize) -> Option<(&Path, &str, usize)> {
        for (path, text) in &self.files {
            if let Some(before) = text.as_bytes().get(..offset) {
                return Some((path, text, 1 + before.iter().filter(|it| **it == b'\n').count()));
            }
            offset -= text.len() + 1;
        }
        None
    }
}

fn lay_over<'i>(all: &mut DeTable<'i>, table: DeTable<'i>) {
    if all.is_empty() {
        return *all = table;
    }
    for (key, value) in table {
        let (is_gathered, span) = (GATHERED.contains(&key.get_ref().as_ref()), value.span());
        let value = match (all.remove(&key).map(Spanned::into_inner), value.into_inner()) {
            (Some(DeValue::Table(mut section)), DeValue::Table(more)) => {
                lay_over(&mut section, more);
                DeValue::Table(section)
            }
            (Some(DeValue::Array(list)), DeValue::Array(more)) if is_gathered => {
                DeValue::Array(list.into_iter().chain(more).collect())
            }
            (_, value) => value,
        };
        all.insert(key, Spanned::new(span, value));
    }
}

fn shift_table(table: DeTable, by: usize) -> DeTable {
    let pair = |(key, value)| (shift(key, by, |key| key), shift_value(value, by));
    let mut shifted = DeTable::new();
    table.into_iter().map(pair).for_each(|(key, value)| drop(shifted.insert(key, value)));
    shifted
}

fn shift_value(value: Spanned<DeValue>, by: usize) -> Spanned<DeValue> {
    shift(value, by, |value| match value {
        DeValue::Table(table) => DeValue::Table(shift_table(table, by)),
        DeValue::Array(list) => {
            DeValue::Array(list.into_iter().map(|it| shift_value(it, by)).collect())
        }
        single => single,
    })
}

fn shift<T>(item: Spanned<T>, by: usize, inside: impl FnOnce(T) -> T) -> Spanned<T> {
    Spanned::new(item.span().start + by..item.span().end + by, inside(item.into_inner()))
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
