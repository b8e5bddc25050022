//! Edits one file of `pam.d`. Comments stay, and every jump still lands where it did.

use tierlock_stack::syntax::{self, Statement};
use tierlock_stack::{Action, Control, Line, PHASES, Place, Role, Stacks};

pub struct StackFile<'a> {
    pub contents: Vec<u8>,
    stacks: &'a Stacks,
}

/// A statement that belongs to one phase.
pub struct Item {
    pub statement: Statement,
    pub line: Line,
    /// How many entries of this file come before it, as a jump counts them.
    position: usize,
    width: usize,
}

impl Item {
    /// The statement's text with another control.
    pub fn with_control(&self, control: &str) -> String {
        let old = self.statement.written_words().nth(1).unwrap_or_default();
        self.statement.text.replacen(old, control, 1)
    }
}

/// Where new lines go, beside an item.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Before,
    After,
    /// After it, and out of the way of an authenticator that succeeds.
    OnFailure,
}

impl<'a> StackFile<'a> {
    pub fn new(contents: Vec<u8>, stacks: &'a Stacks) -> StackFile<'a> {
        StackFile { contents, stacks }
    }

    pub fn items(&self, phase: &str) -> Vec<Item> {
        let mut items: Vec<Item> = Vec::new();
        for statement in syntax::statements(&self.contents) {
            let words = statement.words();
            let is_own = words.first().and_then(|word| syntax::phase(word)) == Some(phase);
            let is_spliced = !words.get(1).is_some_and(|it| it.eq_ignore_ascii_case("substack"));
            let width = match syntax::included(&words) {
                Some(name) if is_spliced && (is_own || words[0].starts_with('@')) => {
                    self.stacks.read(name, phase).map_or(1, |entries| entries.len())
                }
                _ => usize::from(is_own),
            };
            if width > 0 {
                let position = items.last().map_or(0, |last| last.position + last.width);
                let line = Line::parse(Place::default(), &words);
                items.push(Item { statement, line, position, width });
            }
        }
        items
    }

    pub fn lines(&self, phase: &str) -> Vec<Line> {
        self.items(phase).into_iter().map(|item| item.line).collect()
    }

    pub fn all_lines(&self) -> Vec<Line> {
        PHASES.iter().flat_map(|phase| self.lines(phase)).collect()
    }

    pub fn insert(&mut self, phase: &str, item: &Item, side: Side, lines: &[String]) {
        let at = item.position + if side == Side::Before { 0 } else { item.width };
        self.insert_unseen(item, side, lines);
        self.move_jumps(phase, at, |line, value, target| {
            let succeeds = value == "success" && line.role() != Role::Condition;
            let is_kept_out = side == Side::OnFailure && succeeds;
            let passes_over = target > at || (target == at && is_kept_out);
            if passes_over { lines.len() as isize } else { 0 }
        });
    }

    /// For a place that no jump crosses.
    pub fn insert_unseen(&mut self, item: &Item, side: Side, lines: &[String]) {
        let numbers = &item.statement.numbers;
        let index = if side == Side::Before { numbers.start() - 1 } else { *numbers.end() };
        self.splice(index..index, lines.iter().map(|line| line.as_bytes().to_vec()).collect());
    }

    pub fn remove(&mut self, phase: &str, item: &Item) {
        let numbers = &item.statement.numbers;
        self.splice(numbers.start() - 1..*numbers.end(), Vec::new());
        self.move_jumps(phase, item.position, |_, _, target| -isize::from(target > item.position));
    }

    /// The statement's comment stays.
    pub fn replace(&mut self, item: &Item, text: &str) {
        let numbers = &item.statement.numbers;
        let last = self.contents.split(|byte| *byte == b'\n').nth(numbers.end() - 1);
        let comment = last.and_then(|it| Some(&it[it.iter().position(|byte| *byte == b'#')?..]));
        let gap = if comment.is_some() && !text.ends_with([' ', '\t']) { " " } else { "" };
        let line = [text.as_bytes(), gap.as_bytes(), comment.unwrap_or_default()].concat();
        self.splice(numbers.start() - 1..*numbers.end(), vec![line]);
    }

    /// Puts one or more lines in the item's place. Their own jumps are taken as written.
    pub fn replace_by(&mut self, phase: &str, item: &Item, lines: &[String]) {
        let Some((first, more)) = lines.split_first() else { return };
        self.insert_unseen(item, Side::After, more);
        self.replace(item, first);
        let added = more.len() as isize;
        self.move_jumps(
            phase,
            item.position,
            |_, _, to| if to > item.position { added } else { 0 },
        );
    }

    fn set_control(&mut self, item: &Item, control: &str) {
        self.replace(item, &item.with_control(control));
    }

    /// Lengthens the jumps that start ahead of the position `at`, each by what `by` says of its
    /// line, return value and target.
    fn move_jumps(&mut self, phase: &str, at: usize, by: impl Fn(&Line, &str, usize) -> isize) {
        // From the last, since joining a continued line renumbers those below it.
        for item in self.items(phase).iter().rev().filter(|item| item.position < at) {
            let moved = |&(value, action): &(&'static str, Action)| match action {
                Action::Skip(count) => {
                    let target = count.saturating_add(item.position + 1);
                    match count.saturating_add_signed(by(&item.line, value, target)) {
                        0 => (value, Action::Ignore),
                        count => (value, Action::Skip(count)),
                    }
                }
                _ => (value, action),
            };
            let control = Control(item.line.control.0.iter().map(moved).collect());
            if control != item.line.control {
                self.set_control(item, &control.to_string());
            }
        }
    }

    fn splice(&mut self, range: std::ops::Range<usize>, lines: Vec<Vec<u8>>) {
        let whole = self.contents.strip_suffix(b"\n").unwrap_or(&self.contents);
        let mut all: Vec<Vec<u8>> = whole.split(|byte| *byte == b'\n').map(Vec::from).collect();
        all.splice(range, lines);
        self.contents = all.into_iter().flat_map(|line| [line, b"\n".into()]).flatten().collect();
    }
}
