//! The module's arguments on one line of a PAM stack.

use std::path::PathBuf;

use tierlock_policy::Factor;

use crate::{DEFAULT_PATH, FaillockOptions};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Position {
    #[default]
    Preauth,
    Authfail,
    Authsucc,
}

#[derive(Default)]
pub struct Args {
    pub position: Position,
    pub factor: Factor,
    pub reason: Option<String>,
    pub is_silent: bool,
    pub setup: Setup,
    /// Arguments that were ignored, and why. A typo must not shut anyone out.
    pub mistakes: Vec<String>,
}

/// Lines that agree on this share one reading of the config.
#[derive(Clone, Default, PartialEq)]
pub struct Setup {
    conf: Option<PathBuf>,
    pub options: FaillockOptions,
}

impl Setup {
    /// This line's arguments, and those of the first line where this one is silent.
    pub fn laid_over(&self, first: &Setup) -> Setup {
        let conf = self.conf.clone().or_else(|| first.conf.clone());
        Setup { conf, options: self.options.laid_over(&first.options) }
    }

    pub fn conf(&self) -> PathBuf {
        self.conf.clone().unwrap_or_else(|| DEFAULT_PATH.into())
    }
}

impl Args {
    pub fn parse(words: impl IntoIterator<Item = impl AsRef<str>>) -> Args {
        let mut args = Args::default();
        for word in words {
            let word = word.as_ref();
            let (name, value) = word.split_once('=').unwrap_or((word, ""));
            if let Err(mistake) = args.set(name, value) {
                args.mistakes.push(format!("ignoring the argument {word:?}: {mistake}"));
            }
        }
        args
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        match (name, value) {
            ("preauth", _) => self.position = Position::Preauth,
            ("authfail", _) => self.position = Position::Authfail,
            ("authsucc", _) => self.position = Position::Authsucc,
            ("factor", "password") => self.factor = Factor::Password,
            ("factor", "otp") => self.factor = Factor::Otp,
            ("factor", _) => return Err("factor is password or otp".into()),
            ("reason", reason) => self.reason = Some(reason.into()),
            ("silent", _) => self.is_silent = true,
            // A relative path would be found from a folder that the caller of su chooses.
            ("conf", path) if path.starts_with('/') => self.setup.conf = Some(path.into()),
            ("conf", _) => return Err("conf must be a full path".into()),
            _ => return self.setup.options.set(name, value),
        }
        Ok(())
    }
}
