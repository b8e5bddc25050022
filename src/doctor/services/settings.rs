//! Other programs' settings and command lines, read just well enough to find one directive.

use std::fs;
use std::path::{Path, PathBuf};

use tierlock_config::read_file;

const MOST_FILES: usize = 10_000;

/// The words of each directive in a file, and in the files that it includes.
/// `ends` are the characters that end a directive.
pub fn directives(file: &Path, ends: &[char]) -> Vec<Vec<String>> {
    let base = file.parent().unwrap_or(file);
    let (mut files, mut directives) = (vec![file.to_owned()], Vec::new());
    for index in 0..MOST_FILES {
        let Some(file) = files.get(index) else { break };
        let contents = read_file(file).ok().flatten().unwrap_or_default();
        for words in split(&String::from_utf8_lossy(&contents), ends) {
            match words.as_slice() {
                [key, pattern] if key.to_lowercase().starts_with("include") => {
                    let mut included = matching(&base.join(pattern));
                    included.retain(|path| !files.contains(path));
                    files.extend(included);
                }
                _ => directives.push(words),
            }
        }
    }
    directives
}

/// The arguments of each directive with this name.
pub fn values<'a>(
    directives: &'a [Vec<String>],
    name: &'a str,
) -> impl Iterator<Item = &'a [String]> + Clone {
    let parts = directives.iter().filter_map(|words| words.split_first());
    parts.filter(move |(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, values)| values)
}

fn split(text: &str, ends: &[char]) -> Vec<Vec<String>> {
    let lines: Vec<&str> = text.lines().filter_map(|line| line.split('#').next()).collect();
    let words = |directive: &str| {
        let words = directive.split(|c: char| c.is_whitespace() || "\"'=".contains(c));
        words.filter(|word| !word.is_empty()).map(String::from).collect()
    };
    lines.join("\n").split(ends).map(words).collect()
}

/// A folder stands for the files in it.
pub fn matching(pattern: &Path) -> Vec<PathBuf> {
    let pattern = if pattern.is_dir() { &pattern.join("*") } else { pattern };
    glob::glob(&pattern.to_string_lossy()).into_iter().flatten().flatten().collect()
}

pub struct Process {
    /// Its folder under `/proc`.
    pub dir: PathBuf,
    pub arguments: Vec<String>,
}

/// The running processes of a program.
pub fn processes(program: &str) -> Vec<Process> {
    let read = |dir: PathBuf| {
        fs::read_to_string(dir.join("comm")).ok().filter(|name| name.trim_end() == program)?;
        let line = fs::read_to_string(dir.join("cmdline")).ok().filter(|it| !it.is_empty())?;
        Some(Process { arguments: line.split_terminator('\0').map(String::from).collect(), dir })
    };
    matching(Path::new("/proc/[0-9]*")).into_iter().filter_map(read).collect()
}
