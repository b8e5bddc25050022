//! Builds one phase's stack as libpam does, following `@include`, `include` and `substack`.

use std::fmt;
use std::path::PathBuf;

use super::role::module_file;
use super::syntax::{self, Statement};
use super::{Entry, Line, Place, Stacks};

/// libpam's limit on nested substacks, and since 1.6 on nested includes.
const DEEPEST: usize = 16;
/// Before 1.6, libpam cuts a line here, and fails on the rest.
const LONGEST_OLD_LINE: usize = 1023;
const LONGEST_LINE: usize = 16 << 10;
const MOST_LINES: usize = 2000;
const MOST_BYTES: usize = 4 << 20;

/// Why there is no stack to run.
#[derive(Debug)]
pub struct Unreadable {
    pub place: Place,
    pub cause: String,
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.cause)
    }
}

impl std::error::Error for Unreadable {}

impl Stacks {
    /// The entries of one of the [`PHASES`](super::PHASES).
    pub fn read(&self, service: &str, phase: &str) -> Result<Vec<Entry>, Unreadable> {
        let mut reader = Reader {
            stacks: self,
            phase,
            // This module came with 1.6. The library's own version number did not change.
            is_old_libpam: module_file("pam_canonicalize_user.so").is_none(),
            open: Vec::new(),
            lines: 0,
            bytes: 0,
        };
        let named_at = Place { file: self.find(service).unwrap_or(service.into()), number: 1 };
        match reader.file(service, &named_at, Nesting::default())? {
            (entries, None) => Ok(entries),
            // This fails `pam_start`.
            (_, Some(line)) => Err(unreadable(&line.place, line.flaw.unwrap_or_default())),
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Nesting {
    substacks: usize,
    /// The file was brought in for this phase alone, and not by `@include`.
    is_for_phase: bool,
}

struct Reader<'a> {
    stacks: &'a Stacks,
    phase: &'a str,
    is_old_libpam: bool,
    /// The files that are being read, outermost first.
    open: Vec<PathBuf>,
    lines: usize,
    bytes: usize,
}

/// A file's entries, and a line that stands for the failure to read the rest.
type Partial = (Vec<Entry>, Option<Line>);

impl Reader<'_> {
    fn file(&mut self, name: &str, at: &Place, nesting: Nesting) -> Result<Partial, Unreadable> {
        let failed = |cause| Ok((Vec::new(), Some(Line::failing(at.clone(), cause))));
        let depth = if self.is_old_libpam { nesting.substacks } else { self.open.len() };
        if depth >= DEEPEST {
            return failed(format!("includes and substacks are nested more than {DEEPEST} deep"));
        }
        let Some(path) = self.stacks.find(name) else {
            return failed(line_endings(name).unwrap_or(format!("there is no stack named {name}")));
        };
        if self.open.contains(&path) {
            return Err(unreadable(at, format!("{name} includes itself")));
        }
        let contents = self.stacks.contents(&path).map_err(|it| unreadable(at, it.to_string()))?;
        self.bytes += contents.len();
        self.open.push(path.clone());
        let (mut entries, mut failure) = (Vec::new(), None);
        for statement in syntax::statements(&contents) {
            let place = Place { file: path.clone(), number: *statement.numbers.start() };
            self.ensure_within_limits(&statement, &place)?;
            let more;
            (more, failure) = self.statement(&statement, place, nesting)?;
            entries.extend(more);
            if failure.is_some() {
                break;
            }
        }
        self.open.pop();
        Ok((entries, failure))
    }

    fn ensure_within_limits(&mut self, line: &Statement, at: &Place) -> Result<(), Unreadable> {
        self.lines += 1;
        let longest = if self.is_old_libpam { LONGEST_OLD_LINE } else { LONGEST_LINE };
        let cause = if line.text.len() > longest {
            format!("this line, with its continuations, is longer than {longest} bytes")
        } else if self.lines > MOST_LINES || self.bytes > MOST_BYTES {
            format!("with its includes, the stack is longer than {MOST_LINES} lines or 4 MiB")
        } else {
            return Ok(());
        };
        Err(unreadable(at, cause))
    }

    fn statement(
        &mut self,
        statement: &Statement,
        place: Place,
        nesting: Nesting,
    ) -> Result<Partial, Unreadable> {
        if statement.is_unfinished {
            let cause = "the last line ends in a backslash".into();
            return Ok((Vec::new(), Some(Line::failing(place, cause))));
        }
        let words = statement.words();
        let is = |index: usize, keyword| {
            words.get(index).is_some_and(|word: &String| word.eq_ignore_ascii_case(keyword))
        };
        let included = syntax::included(&words);
        if let Some(name) = included.filter(|_| is(0, "@include") && !nesting.is_for_phase) {
            return self.file(name, &place, nesting);
        }
        let stand_in = if nesting.is_for_phase { self.phase } else { "auth" };
        if words.first().and_then(|word| syntax::phase(word)).unwrap_or(stand_in) != self.phase {
            return Ok((Vec::new(), None));
        }
        let Some(name) = included else {
            let mut line = Line::parse(place, &words);
            line.flaw = line_endings(&statement.text).or(line.flaw);
            return Ok((vec![Entry::Line(line)], None));
        };
        let is_substack = is(1, "substack");
        let substacks = nesting.substacks + usize::from(is_substack);
        let (mut entries, failure) =
            self.file(name, &place, Nesting { substacks, is_for_phase: true })?;
        if is_substack {
            entries = vec![Entry::Substack(entries)];
        }
        entries.extend(failure.map(Entry::Line));
        Ok((entries, None))
    }
}

fn line_endings(text: &str) -> Option<String> {
    let cause = "the file has Windows line endings (CRLF), which libpam takes for part of a word";
    text.contains('\r').then(|| cause.into())
}

fn unreadable(place: &Place, cause: String) -> Unreadable {
    Unreadable { place: place.clone(), cause }
}
