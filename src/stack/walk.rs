//! Follows every path that one kind of login can take through a stack.

use std::collections::BTreeSet;

use tierlock_config::{Args, Position};
use tierlock_policy::Factor;

use super::dispatch::{Outcomes, endings};
use super::role::is_directory;
use super::{Action, Entry, Line, Place, Role};

/// What is known of a login. Everything else may go either way.
#[derive(Clone, Copy, Default)]
pub struct Scenario<'a> {
    /// The verifier that takes the password. With none, the password is wrong.
    pub verifier: Option<&'a Line>,
    pub is_locked: bool,
    /// Otherwise a module that is not installed acts as it would if it were.
    pub as_installed: bool,
    /// [`Ending::ran_watched`] is about this line.
    pub watched: Option<&'a Place>,
}

/// What happened on one path.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ending {
    pub passed: bool,
    /// A verifier ran.
    pub was_asked: bool,
    pub was_asked_ungated: bool,
    pub was_right: bool,
    pub was_wrong: bool,
    /// Another way to authenticate succeeded.
    pub was_vouched_for: bool,
    /// It stands where such a way would: it ends or leaves the stack, or decides after a verifier.
    pub was_plainly_vouched_for: bool,
    /// The administrator's own condition skipped a line.
    pub was_branched: bool,
    /// It did so after the last verifier, so it may be meant to let the user by.
    pub was_waved_by: bool,
    /// pam_deny ran before any verifier: the service is closed on purpose.
    pub was_closed: bool,
    pub was_gated: bool,
    pub was_counted: bool,
    pub was_counted_first: bool,
    pub ran_watched: bool,
    /// Some module may have left a password for `use_first_pass`.
    has_password: bool,
}

pub struct Walk<'a> {
    pub endings: Vec<Ending>,
    /// The lines that some path reaches.
    pub reached: BTreeSet<&'a Place>,
}

impl<'a> Walk<'a> {
    pub fn through(entries: &'a [Entry], scenario: Scenario) -> Walk<'a> {
        let mut reached = BTreeSet::new();
        let endings = endings(entries, |line, mut path: Ending| {
            reached.insert(&line.place);
            path.ran_watched |= scenario.watched == Some(&line.place);
            scenario.outcomes(line, path)
        });
        let endings = endings.into_iter().map(|(passed, path)| Ending { passed, ..path });
        Walk { endings: endings.collect(), reached }
    }

    pub fn can(&self, happen: impl Fn(&Ending) -> bool) -> bool {
        self.endings.iter().any(happen)
    }

    /// Whether the scenario's verifier can take the password in a login that passes.
    pub fn admits(&self) -> bool {
        self.can(|it| it.passed && it.was_right)
    }
}

impl Scenario<'_> {
    fn outcomes(&self, line: &Line, path: Ending) -> Outcomes<Ending> {
        let is_missing = self.as_installed || line.may_be_missing || line.flaw.is_some();
        match line.role() {
            _ if is_missing && line.file.is_none() => vec![("module_unknown", path)],
            Role::Tierlock => vec![self.our_outcome(&Args::parse(&line.args), path)],
            Role::Rival if line.has_arg("authfail") => vec![("ignore", path)],
            Role::Rival | Role::Permits => vec![("success", path)],
            Role::Helper => vec![("success", path), ("ignore", path)],
            Role::Idle => vec![("ignore", path)],
            Role::Denies => {
                vec![(
                    "auth_err",
                    Ending { was_closed: path.was_closed || !path.was_asked, ..path },
                )]
            }
            Role::Verifier => self.verifier_outcomes(line, path),
            Role::Condition | Role::SecondFactor | Role::Other => unknown_outcomes(line, path),
        }
    }

    fn our_outcome(&self, args: &Args, mut path: Ending) -> (&'static str, Ending) {
        let is_password = args.factor == Factor::Password && args.reason.is_none();
        path.was_gated |= args.position == Position::Preauth;
        if args.position == Position::Authfail && is_password {
            path.was_counted = true;
            path.was_counted_first |= !path.was_right;
        }
        let value = match args.position {
            _ if self.is_locked => "auth_err",
            Position::Authfail => "ignore",
            Position::Authsucc if path.was_counted => "ignore",
            _ => "success",
        };
        (value, path)
    }

    fn verifier_outcomes(&self, line: &Line, before: Ending) -> Outcomes<Ending> {
        let lacks_password = line.has_arg("use_first_pass") && !before.has_password;
        let path = Ending {
            was_asked: true,
            was_asked_ungated: before.was_asked_ungated || !before.was_gated,
            was_waved_by: false,
            has_password: !lacks_password,
            ..before
        };
        let wrong = ("auth_err", Ending { was_wrong: true, ..path });
        let failures = vec![wrong, ("user_unknown", path)];
        match self.verifier {
            _ if lacks_password => vec![wrong],
            None => failures,
            Some(own) if own.name() == line.name() => {
                vec![("success", Ending { was_right: true, ..path })]
            }
            Some(own) if are_apart(own, line) || are_apart(line, own) => {
                [failures, vec![("ignore", path), ("authinfo_unavail", path)]].concat()
            }
            Some(_) => [failures, vec![("ignore", path), ("success", path)]].concat(),
        }
    }
}

/// A directory that the stack offers as an alternative to pam_unix has other users than it.
fn are_apart(local: &Line, directory: &Line) -> bool {
    local.name() == "unix"
        && is_directory(directory.name())
        && directory.action_on("success").branches()
}

/// Any value that the control names, or one that it does not.
fn unknown_outcomes(line: &Line, path: Ending) -> Outcomes<Ending> {
    let named = line.control.0.iter().map(|(value, _)| *value);
    let rare = ["default", "module_unknown", "new_authtok_reqd"];
    let values = named.filter(|value| !rare.contains(value));
    let values: BTreeSet<&str> = values.chain(["success", "ignore", "auth_err"]).collect();
    let outcome = |value| {
        let (action, mut path) = (line.action_on(value), path);
        if line.role() != Role::Condition {
            path.has_password = true;
            path.was_vouched_for |=
                value == "success" && (action == Action::Ok || action.branches());
            let decides = action == Action::Ok && path.was_asked && !line.is_optional();
            path.was_plainly_vouched_for |= value == "success" && (decides || action.branches());
        }
        path.was_branched |= action.branches();
        path.was_waved_by |= action.branches();
        (value, path)
    };
    values.into_iter().map(outcome).collect()
}
