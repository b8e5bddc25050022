//! Splits a file of `pam.d` into statements and words.

use std::ops::RangeInclusive;

pub const PHASES: [&str; 4] = ["auth", "account", "password", "session"];
const BLANKS: [char; 2] = [' ', '\t'];

/// One line, or several that are joined by backslashes.
#[derive(Clone)]
pub struct Statement {
    /// Counted from 1.
    pub numbers: RangeInclusive<usize>,
    /// Without its comment.
    pub text: String,
    /// The file ends where a backslash promised more.
    pub is_unfinished: bool,
}

pub fn statements(contents: &[u8]) -> Vec<Statement> {
    let mut all: Vec<Statement> = Vec::new();
    for (number, line) in (1..).zip(String::from_utf8_lossy(contents).split('\n')) {
        let code = line.split(['#', '\0']).next().unwrap_or_default();
        if code.trim_matches(BLANKS).is_empty() {
            continue;
        }
        let continued = code.trim_end_matches(BLANKS).strip_suffix('\\');
        let continued = continued.filter(|_| !line.contains('#'));
        let (first, mut text) = match all.pop_if(|last| last.is_unfinished) {
            Some(begun) => (*begun.numbers.start(), begun.text + " "),
            None => (number, String::new()),
        };
        text.push_str(continued.unwrap_or(code));
        all.push(Statement { numbers: first..=number, text, is_unfinished: continued.is_some() });
    }
    all
}

impl Statement {
    /// Each word as it is written. Square brackets make one word of several.
    pub fn written_words(&self) -> impl Iterator<Item = &str> {
        let mut rest = self.text.as_str();
        std::iter::from_fn(move || {
            rest = rest.trim_start_matches(BLANKS);
            let end = match rest.starts_with('[') {
                true => {
                    let mut closing = rest.match_indices(']').map(|(at, _)| at);
                    closing.find(|at| !rest[..*at].ends_with('\\')).map(|at| at + 1)
                }
                false => rest.find(BLANKS),
            };
            let word;
            (word, rest) = rest.split_at(end.unwrap_or(rest.len()));
            (!word.is_empty()).then_some(word)
        })
    }

    /// Each word as libpam hands it on.
    pub fn words(&self) -> Vec<String> {
        let plain = |word: &str| match word.strip_prefix('[') {
            Some(inside) => inside.strip_suffix(']').unwrap_or(inside).replace("\\]", "]"),
            None => word.to_owned(),
        };
        self.written_words().map(plain).collect()
    }
}

/// The phase that a first word names. A dash only keeps a missing module out of the log.
pub fn phase(word: &str) -> Option<&'static str> {
    let word = word.strip_prefix('-').unwrap_or(word);
    PHASES.into_iter().find(|phase| phase.eq_ignore_ascii_case(word))
}

/// The file that these words bring in, by `@include`, `include` or `substack`.
pub fn included(words: &[String]) -> Option<&str> {
    let is = |word: &str, keyword| word.eq_ignore_ascii_case(keyword);
    match words {
        [first, name, ..] if is(first, "@include") => Some(name),
        [_, control, name, ..] if is(control, "include") || is(control, "substack") => Some(name),
        _ => None,
    }
}
