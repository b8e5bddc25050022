//! Reads `pam.d` as libpam does, following `@include`, `include` and `substack`.

use std::fs;
use std::path::{Path, PathBuf};

use tierlock_engine::config::read_file;

/// libpam's own limit on nested substacks.
const DEEPEST: usize = 16;
const MOST_LINES: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Ignore,
    Ok,
    Done,
    Bad,
    Die,
    Reset,
    Skip(usize),
}

#[derive(Debug)]
pub struct Line {
    /// `FILE:LINE`
    pub place: String,
    /// Pairs of return value and action, as in `[success=ok default=bad]`.
    control: Vec<(String, Action)>,
    pub module: String,
    pub args: Vec<String>,
}

#[derive(Debug)]
pub enum Entry {
    Line(Line),
    Substack(Vec<Entry>),
}

impl Line {
    pub fn action_on(&self, value: &str) -> Action {
        let action = |wanted| {
            self.control.iter().rfind(|(value, _)| value == wanted).map(|(_, action)| *action)
        };
        action(value).or(action("default")).unwrap_or(Action::Bad)
    }
}

impl Entry {
    /// Every line, in order, substacks included.
    pub fn lines(entries: &[Entry]) -> Vec<&Line> {
        entries
            .iter()
            .flat_map(|entry| match entry {
                Entry::Line(line) => vec![line],
                Entry::Substack(entries) => Entry::lines(entries),
            })
            .collect()
    }
}

/// The folders that hold stacks. An earlier one hides a later one's file of the same name.
pub struct Stacks(pub Vec<PathBuf>);

impl Stacks {
    pub fn services(&self) -> Vec<String> {
        let items = self.0.iter().flat_map(|dir| fs::read_dir(dir).into_iter().flatten().flatten());
        let mut names: Vec<String> = items
            .filter(|it| it.path().is_file())
            .filter_map(|it| it.file_name().into_string().ok())
            .collect();
        let is_leftover = |name: &str| {
            [".dpkg-", ".rpm", ".pam-old", ".bak", ".orig", "~"]
                .iter()
                .any(|mark| name.contains(mark))
        };
        names.retain(|name| {
            !name.starts_with("common-") && !name.starts_with('.') && !is_leftover(name)
        });
        names.sort_unstable();
        names.dedup();
        names
    }

    /// The entries of one `kind`: `auth`, `account` or `password`. An error is a place and a cause.
    pub fn read(&self, service: &str, kind: &str) -> Result<Vec<Entry>, (String, String)> {
        let read = |name: &str| {
            let path = self.0.iter().map(|dir| dir.join(name)).find(|path| path.exists())?;
            Some((read_file(&path).ok()??, path))
        };
        Parser { kind, read: &read, lines_left: MOST_LINES }.file(service, service, 0)
    }

    /// As [`Stacks::read`], where every file has the same contents.
    pub fn parse(contents: &[u8], kind: &str) -> Result<Vec<Entry>, (String, String)> {
        Parser {
            kind,
            read: &|name| Some((contents.to_vec(), name.into())),
            lines_left: MOST_LINES,
        }
        .file("stack", "stack", 0)
    }
}

type ReadFile<'a> = &'a dyn Fn(&str) -> Option<(Vec<u8>, PathBuf)>;

struct Parser<'a> {
    kind: &'a str,
    read: ReadFile<'a>,
    lines_left: usize,
}

impl Parser<'_> {
    fn file(
        &mut self,
        name: &str,
        named_at: &str,
        depth: usize,
    ) -> Result<Vec<Entry>, (String, String)> {
        let fail = |place: &str, cause: String| (place.to_owned(), cause);
        if depth > DEEPEST {
            return Err(fail(named_at, format!("{name} includes itself")));
        }
        let (contents, path) =
            (self.read)(name).ok_or_else(|| fail(named_at, format!("{name} cannot be read")))?;
        let mut entries = Vec::new();
        for (place, words) in logical_lines(&String::from_utf8_lossy(&contents), &path) {
            self.lines_left = self
                .lines_left
                .checked_sub(1)
                .ok_or_else(|| fail(&place, "the stack is too long".into()))?;
            let is_kind =
                |word: &str, kind| word.trim_start_matches('-').eq_ignore_ascii_case(kind);
            match words.as_slice() {
                [first, name, ..] if first == "@include" => {
                    entries.extend(self.file(name, &place, depth + 1)?)
                }
                [kind, control, module, args @ ..] if is_kind(kind, self.kind) => {
                    match control.to_lowercase().as_str() {
                        "include" => entries.extend(self.file(module, &place, depth + 1)?),
                        "substack" => {
                            entries.push(Entry::Substack(self.file(module, &place, depth + 1)?))
                        }
                        control => {
                            let control = parse_control(control).ok_or_else(|| {
                                fail(&place, format!("[{control}] is no valid control"))
                            })?;
                            entries.push(Entry::Line(Line {
                                place,
                                control,
                                module: module.clone(),
                                args: args.to_vec(),
                            }));
                        }
                    }
                }
                [kind, _, _, ..]
                    if ["auth", "account", "password", "session"]
                        .iter()
                        .any(|known| is_kind(kind, known)) => {}
                _ => {
                    return Err(fail(&place, "a line needs a type, a control and a module".into()));
                }
            }
        }
        Ok(entries)
    }
}

/// Drops comments, joins lines that end in a backslash, and splits them into words.
fn logical_lines(text: &str, path: &Path) -> Vec<(String, Vec<String>)> {
    let (mut lines, mut begun) = (Vec::new(), None::<(usize, String)>);
    for (number, line) in (1..).zip(text.split('\n')) {
        let line = line.split('#').next().unwrap_or_default().trim_matches([' ', '\t']);
        if line.is_empty() {
            continue;
        }
        let (first, whole) = begun
            .take()
            .map_or((number, line.to_owned()), |(first, start)| (first, start + " " + line));
        match whole.strip_suffix('\\') {
            Some(start) => begun = Some((first, start.to_owned())),
            None => lines.push((format!("{}:{first}", path.display()), words(&whole))),
        }
    }
    lines
}

/// Square brackets make one word of several.
fn words(mut rest: &str) -> Vec<String> {
    let mut words = Vec::new();
    loop {
        rest = rest.trim_start_matches([' ', '\t']);
        let (word, after) = match rest.strip_prefix('[') {
            _ if rest.is_empty() => return words,
            Some(inside) => inside.split_once(']').unwrap_or((inside, "")),
            None => rest.split_once([' ', '\t']).unwrap_or((rest, "")),
        };
        words.push(word.to_owned());
        rest = after;
    }
}

fn parse_control(control: &str) -> Option<Vec<(String, Action)>> {
    let pairs = match control {
        "required" => "success=ok ignore=ignore default=bad",
        "requisite" => "success=ok ignore=ignore default=die",
        "sufficient" => "success=done default=ignore",
        "optional" => "success=ok default=ignore",
        pairs => pairs,
    };
    let words: Vec<&str> = pairs
        .split(|c: char| c == '=' || c.is_whitespace())
        .filter(|word| !word.is_empty())
        .collect();
    let pair = |pair: &[&str]| {
        let action = match *pair.get(1)? {
            "ignore" => Action::Ignore,
            "ok" => Action::Ok,
            "done" => Action::Done,
            "bad" => Action::Bad,
            "die" => Action::Die,
            "reset" => Action::Reset,
            count => Action::Skip(count.parse().ok()?),
        };
        Some((pair[0].to_owned(), action))
    };
    words.chunks(2).map(pair).collect()
}
