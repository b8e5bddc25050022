//! Follows every path through an `auth` stack, as libpam's dispatcher would.

use std::collections::BTreeSet;

use tierlock_engine::config::Position;
use tierlock_engine::policy::Factor;

use super::parse::Action;
use super::{Entry, Line, Role};

/// What happened on one path. Paths that agree on all of it are followed as one.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ending {
    /// `None` until a line has decided something.
    is_passing: Option<bool>,
    /// It ran to the end of the stack, where one more line would have been reached.
    pub fell_through: bool,
    pub was_right: bool,
    pub was_wrong: bool,
    /// The administrator's own branch or another authenticator let it by.
    pub was_vouched_for: bool,
    pub was_gated: bool,
    /// A verifier ran before any `preauth` line.
    pub was_asked_ungated: bool,
    pub was_counted: bool,
    pub was_right_after_counting: bool,
    pub was_counted_after_right: bool,
    pub was_confirmed: bool,
    /// The first verifier only takes a password from an earlier one.
    pub was_never_asked: bool,
}

impl Ending {
    pub fn passed(&self) -> bool {
        self.is_passing == Some(true)
    }
}

pub struct Walk<'a> {
    pub endings: BTreeSet<Ending>,
    /// The places of the lines that some path reaches.
    pub reached: BTreeSet<&'a str>,
    is_locked: bool,
}

impl<'a> Walk<'a> {
    pub fn through(entries: &'a [Entry], is_locked: bool) -> Walk<'a> {
        let mut walk = Walk { endings: BTreeSet::new(), reached: BTreeSet::new(), is_locked };
        walk.endings = walk.level(entries, Ending::default());
        walk
    }

    pub fn can(&self, happen: impl Fn(&Ending) -> bool) -> bool {
        self.endings.iter().any(happen)
    }

    /// `done`, `die` and jumps reach no further than the end of their own substack.
    fn level(&mut self, entries: &'a [Entry], start: Ending) -> BTreeSet<Ending> {
        let (mut open, mut endings) = (BTreeSet::from([(0, start)]), BTreeSet::new());
        while let Some((index, path)) = open.pop_first() {
            match entries.get(index) {
                Some(Entry::Substack(inner)) => {
                    open.extend(self.level(inner, path).into_iter().map(|path| (index + 1, path)));
                }
                Some(Entry::Line(line)) => {
                    self.reached.insert(&line.place);
                    for (value, path) in self.outcomes(line, path) {
                        match act(line.action_on(value), value, path, start) {
                            (Some(skip), path) => {
                                open.insert((index.saturating_add(skip).saturating_add(1), path))
                            }
                            (None, path) => endings.insert(Ending { fell_through: false, ..path }),
                        };
                    }
                }
                None if index == entries.len() => {
                    endings.extend([Ending { fell_through: true, ..path }])
                }
                // libpam fails a stack that jumps past its end.
                None => endings.extend([Ending { is_passing: Some(false), ..path }]),
            }
        }
        endings
    }

    /// Each value that the line may return, with the path as it then stands.
    fn outcomes(&self, line: &Line, path: Ending) -> Vec<(&'static str, Ending)> {
        let branches = |value| matches!(line.action_on(value), Action::Done | Action::Skip(_));
        let vouched = |does: bool| Ending { was_vouched_for: path.was_vouched_for || does, ..path };
        match line.role() {
            Role::Tierlock => vec![self.our_outcome(line, path)],
            Role::Passes | Role::Rival => vec![("success", path)],
            Role::Denies => vec![("auth_err", path)],
            _ if line.file().is_none() => vec![("module_unknown", path)],
            Role::Verifier => verifier_outcomes(line, path),
            role => {
                let can_refuse = matches!(line.action_on("auth_err"), Action::Bad | Action::Die);
                let vouches = branches("success") || (role == Role::Other && can_refuse);
                vec![("success", vouched(vouches)), ("auth_err", vouched(branches("auth_err")))]
            }
        }
    }

    fn our_outcome(&self, line: &Line, mut path: Ending) -> (&'static str, Ending) {
        let args = line.ours().unwrap_or_default();
        match args.position {
            Position::Preauth => path.was_gated = true,
            Position::Authsucc => path.was_confirmed = true,
            Position::Authfail if args.factor == Factor::Password && args.reason.is_none() => {
                path.was_counted = true;
                path.was_counted_after_right |= path.was_right;
            }
            Position::Authfail => {}
        }
        let value = match args.position {
            _ if self.is_locked => "auth_err",
            Position::Authfail => "ignore",
            Position::Authsucc if path.was_counted => "ignore",
            _ => "success",
        };
        (value, path)
    }
}

fn verifier_outcomes(line: &Line, mut path: Ending) -> Vec<(&'static str, Ending)> {
    path.was_asked_ungated |= !path.was_gated;
    let is_first = !path.was_right && !path.was_wrong && !path.was_vouched_for;
    let wrong = Ending { was_wrong: true, ..path };
    if is_first && line.args.iter().any(|arg| arg == "use_first_pass") {
        return vec![("auth_err", Ending { was_never_asked: true, ..wrong })];
    }
    let right = Ending { was_right: true, was_right_after_counting: path.was_counted, ..path };
    vec![("success", right), ("auth_err", wrong)]
}

/// Returns how many entries to skip, or `None` to leave this level.
fn act(
    action: Action,
    value: &str,
    mut path: Ending,
    level_start: Ending,
) -> (Option<usize>, Ending) {
    match action {
        Action::Ok | Action::Done if path.is_passing != Some(false) && value != "ignore" => {
            path.is_passing = Some(value == "success");
        }
        Action::Bad | Action::Die => path.is_passing = Some(false),
        Action::Reset => path.is_passing = level_start.is_passing,
        _ => {}
    }
    let next = match action {
        Action::Die => None,
        Action::Done if path.passed() => None,
        Action::Skip(count) => Some(count),
        _ => Some(0),
    };
    (next, path)
}
