//! What came of `enable` or `disable`.

use serde::Serialize;
use tierlock_config::Config;
use tierlock_stack::{Finding, Stacks};

use crate::plan::Plan;

/// Of a dry run, it says what would be.
pub struct Outcome {
    pub plan: Plan,
    /// How the change would break logins. If there are any, it was not made.
    pub faults: Vec<Finding>,
    /// What is not as it was asked for, although the rest is done.
    pub shortfalls: Vec<String>,
    /// The policy that logins have afterwards.
    pub config: Config,
}

impl Outcome {
    pub fn is_changed(&self) -> bool {
        !self.plan.is_empty() && self.faults.is_empty()
    }

    /// The stacks afterwards.
    pub fn stacks(&self) -> Stacks {
        if self.faults.is_empty() { self.plan.stacks.clone() } else { Stacks::new(None) }
    }

    pub fn error(&self) -> Option<String> {
        match self.faults.is_empty() {
            true => Some(self.shortfalls.join("; ")).filter(|it| !it.is_empty()),
            false => Some("that would break logins, so nothing is changed".into()),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Off,
    /// Some login service checks passwords without it.
    Partial,
    Observing,
    Enforcing,
}

impl State {
    pub fn of(stacks: &Stacks, config: &Config) -> State {
        match (stacks.has_tierlock(), stacks.unprotected().is_empty()) {
            (false, _) => State::Off,
            (true, false) => State::Partial,
            (true, true) if config.is_enforcing() => State::Enforcing,
            (true, true) => State::Observing,
        }
    }
}
