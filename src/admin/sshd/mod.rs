//! Reads sshd's settings.
//!
//! `sshd -T` would need host keys and a started service, and leaves out `Match` blocks.

mod ports;

use std::path::Path;

pub use ports::{configured_ports, listening_ports, of_settings as ports_of};

pub const CONFIG: &str = "/etc/ssh/sshd_config";
/// As in sshd.
const DEEPEST_INCLUDE: u8 = 16;

pub struct Setting {
    /// In lower case.
    pub key: String,
    /// Its first word.
    pub value: String,
    /// It stands in a `Match` block.
    pub is_conditional: bool,
}

/// In the order in which sshd meets them, with those of included files.
pub fn settings(config: &Path) -> Vec<Setting> {
    let mut reader = Reader { base: config.parent().unwrap_or(config), settings: Vec::new() };
    reader.read(config, false, &[]);
    reader.settings
}

struct Reader<'a> {
    /// Where an `Include` without a folder looks.
    base: &'a Path,
    settings: Vec<Setting>,
}

impl Reader<'_> {
    /// `around` are the files that include this one.
    fn read(&mut self, file: &Path, mut is_conditional: bool, around: &[&Path]) {
        if around.contains(&file) || around.len() > DEEPEST_INCLUDE.into() {
            return;
        }
        let contents = std::fs::read(file).unwrap_or_default();
        for (key, words) in String::from_utf8_lossy(&contents).lines().filter_map(split) {
            let value = words.first().cloned().unwrap_or_default();
            match key.as_str() {
                "match" => is_conditional = !value.eq_ignore_ascii_case("all"),
                "include" => {
                    let base = self.base;
                    let matches = |it| glob::glob(&base.join(it).to_string_lossy()).ok();
                    for included in words.iter().filter_map(matches).flatten().flatten() {
                        self.read(&included, is_conditional, &[around, &[file]].concat());
                    }
                }
                _ => self.settings.push(Setting { key, value, is_conditional }),
            }
        }
    }
}

/// A line's keyword in lower case, and its arguments, which are quoted as in a shell.
pub fn split(line: &str) -> Option<(String, Vec<String>)> {
    let (key, rest) = line.trim().split_once([' ', '\t', '='])?;
    let rest = rest.trim_start().strip_prefix('=').unwrap_or(rest);
    let key = key.trim_matches('"').to_lowercase();
    (!key.starts_with('#')).then(|| (key, shlex::Shlex::new(rest).collect()))
}
