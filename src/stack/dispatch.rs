//! libpam's dispatcher, run over every path at once.

use std::collections::BTreeSet;

use super::{Action, Entry, Line};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    Undecided,
    Passing,
    /// A line took a failure for `ok`. It is the result, and yet `done` still ends the stack.
    Spoiled,
    Failed,
}

/// Paths that agree on all of this are followed as one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Path<Notes> {
    verdict: Verdict,
    /// The verdict at the start of each open substack that has a `reset`.
    saved: Vec<Verdict>,
    notes: Notes,
}

/// The values that a line may return, each with the notes as they then stand.
pub type Outcomes<Notes> = Vec<(&'static str, Notes)>;

/// How the stack can end: whether it passed, and the notes that `module` made on the way.
pub fn endings<'a, Notes: Copy + Default + Ord>(
    entries: &'a [Entry],
    mut module: impl FnMut(&'a Line, Notes) -> Outcomes<Notes>,
) -> BTreeSet<(bool, Notes)> {
    let start = Path { verdict: Verdict::Undecided, saved: Vec::new(), notes: Notes::default() };
    let ends = level(entries, BTreeSet::from([start]), &mut module);
    ends.into_iter().map(|path| (path.verdict == Verdict::Passing, path.notes)).collect()
}

/// Whether the stack passes when each module returns what `module` says.
pub fn passes(entries: &[Entry], mut module: impl FnMut(&Line) -> &'static str) -> bool {
    endings(entries, |line, ()| vec![(module(line), ())]).contains(&(true, ()))
}

/// `done`, `die` and jumps reach no further than the end of their own substack.
fn level<'a, Notes: Copy + Ord>(
    entries: &'a [Entry],
    arrivals: BTreeSet<Path<Notes>>,
    module: &mut impl FnMut(&'a Line, Notes) -> Outcomes<Notes>,
) -> BTreeSet<Path<Notes>> {
    let resets = entries.iter().any(|entry| {
        matches!(entry, Entry::Line(line) if line.control.0.iter().any(|it| it.1 == Action::Reset))
    });
    let end = entries.len();
    let mut at = vec![BTreeSet::new(); end + 1];
    for mut path in arrivals {
        path.saved.extend(resets.then_some(path.verdict));
        at[0].insert(path);
    }
    for (index, entry) in entries.iter().enumerate() {
        let here = std::mem::take(&mut at[index]);
        match entry {
            Entry::Substack(inner) => at[index + 1].extend(level(inner, here, module)),
            Entry::Line(line) => {
                for path in here {
                    let outcomes = match line.module.is_empty() {
                        true => vec![("perm_denied", path.notes)],
                        false => module(line, path.notes),
                    };
                    for (value, notes) in outcomes {
                        let mut path = Path { notes, ..path.clone() };
                        let skipped = path.act(line.action_on(value), value, end - index - 1);
                        at[index + 1 + skipped].insert(path);
                    }
                }
            }
        }
    }
    let leave = |mut path: Path<Notes>| {
        path.saved.pop_if(|_| resets);
        path
    };
    at.swap_remove(end).into_iter().map(leave).collect()
}

impl<Notes> Path<Notes> {
    /// Returns how many of the `left` entries of this level to skip.
    fn act(&mut self, action: Action, value: &str, left: usize) -> usize {
        self.verdict = match (action, self.verdict) {
            (Action::Ok | Action::Done, Verdict::Undecided | Verdict::Passing) => {
                if value == "success" { Verdict::Passing } else { Verdict::Spoiled }
            }
            (Action::Bad | Action::Die, _) => Verdict::Failed,
            (Action::Skip(count), _) if count > left => Verdict::Failed,
            (Action::Reset, verdict) => self.saved.last().copied().unwrap_or(verdict),
            (_, verdict) => verdict,
        };
        match action {
            Action::Die => left,
            Action::Done if self.verdict != Verdict::Failed => left,
            Action::Skip(count) => count.min(left),
            _ => 0,
        }
    }
}
