//! One line of a stack, as libpam holds it.

use std::fmt;
use std::path::PathBuf;

use tierlock_config::Args;

use super::role::module_file;
use super::{Action, Control, Role, syntax};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: PathBuf,
    pub number: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.file.display(), self.number)
    }
}

#[derive(Clone, Debug)]
pub struct Line {
    pub place: Place,
    pub control: Control,
    /// Empty where libpam runs no module, and fails the line.
    pub module: String,
    pub args: Vec<String>,
    /// Where libpam would find the module, if it is there.
    pub file: Option<PathBuf>,
    /// Its type is written with a dash.
    pub may_be_missing: bool,
    /// What is wrong with the way it is written.
    pub flaw: Option<String>,
    role: Role,
}

#[derive(Debug)]
pub enum Entry {
    Line(Line),
    Substack(Vec<Entry>),
}

impl Line {
    pub fn parse(place: Place, words: &[String]) -> Line {
        let word = |index: usize| words.get(index).map_or("", String::as_str);
        let (control, flaw) = match Control::parse(word(1)) {
            Ok(control) => (control, None),
            Err(flaw) => (Control::default(), Some(flaw)),
        };
        let (module, args) = (word(2), words.get(3..).unwrap_or_default());
        if syntax::phase(word(0)).is_none() {
            let flaw = format!("`{:.40}` is not auth, account, password or session", word(0));
            return Line { control, ..Line::failing(place, flaw) };
        } else if module.is_empty() {
            let flaw = "a line needs a type, a control and a module".into();
            return Line { control, ..Line::failing(place, flaw) };
        }
        Line {
            place,
            control,
            module: module.into(),
            args: args.to_vec(),
            file: module_file(module),
            may_be_missing: word(0).starts_with('-'),
            flaw,
            role: Role::of(module, args),
        }
    }

    /// What libpam puts in the place of a line that it cannot use.
    pub fn failing(place: Place, flaw: String) -> Line {
        Line {
            place,
            control: Control::default(),
            module: String::new(),
            args: Vec::new(),
            file: None,
            may_be_missing: false,
            flaw: Some(flaw),
            role: Role::Other,
        }
    }

    pub fn role(&self) -> Role {
        self.role
    }

    /// `unix` for pam_unix.so, wherever it is.
    pub fn name(&self) -> &str {
        super::role::name_of(&self.module)
    }

    pub fn action_on(&self, value: &str) -> Action {
        self.control.action_on(value)
    }

    pub fn has_arg(&self, arg: &str) -> bool {
        self.args.iter().any(|it| it == arg)
    }

    /// Whether the stack goes on in the same way if this line fails.
    pub fn is_optional(&self) -> bool {
        !self.action_on("success").branches() && self.action_on("auth_err") == Action::Ignore
    }

    /// Whether it is there to decide on a password, and not a module that may well be absent.
    pub fn checks_passwords(&self) -> bool {
        self.role == Role::Verifier && (self.file.is_some() || !self.may_be_missing)
    }

    /// The arguments, if this line is ours.
    pub fn ours(&self) -> Option<Args> {
        (self.role == Role::Tierlock).then(|| Args::parse(&self.args))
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
