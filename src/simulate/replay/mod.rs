//! Plays a log's attempts to a guard, and keeps the score.

mod bans;
mod chain;
mod fail2ban;
mod faillock;
mod penalties;
mod rules;
mod score;
mod sshguard;

use std::fmt;

use tierlock_policy::{self as policy, DropReason, Target, Time};

use crate::Progress;
use crate::logs::{Attempt, Log};

pub use bans::Bans;
pub use fail2ban::Fail2ban;
pub use faillock::Faillock;
pub use penalties::Penalties;
pub use rules::{Memberships, Tierlock};
pub use score::{Score, Sheet};
pub use sshguard::Sshguard;

/// Whatever stands between one host's attempts and its verifier.
pub trait Guard {
    /// Comes before each attempt, with its place among the host's.
    fn turn_to(&mut self, _place: usize) {}

    /// Is given each attempt as many times as it was made.
    fn judge(&mut self, attempt: &Attempt) -> Verdict;
}

pub enum Verdict {
    /// It reached the verifier.
    Checked,
    /// It reached the verifier, and now the account is shut to new addresses until then.
    Shuts(Time),
    Refused(Rule),
    /// It never reached sshd.
    Dropped(Rule),
}

#[derive(Clone)]
pub enum Rule {
    Lock(Target, policy::Rule),
    Firewall(DropReason),
    /// The setting of another program.
    Model(&'static str),
}

pub struct Replay<'a> {
    pub log: &'a Log,
    pub progress: &'a dyn Progress,
}

impl<'a> Replay<'a> {
    /// Each host of the log gets a new guard, as it would have its own records.
    pub fn run<G: Guard>(&self, new_guard: impl Fn(&'a [Attempt]) -> G) -> Sheet<'a> {
        let (mut sheet, mut start) = (Sheet::new(self.log), 0);
        for attempts in self.log.by_host() {
            let mut guard = new_guard(attempts);
            for (place, attempt) in attempts.iter().enumerate() {
                guard.turn_to(place);
                for repeat in 0..attempt.times {
                    let opens_connection = attempt.opens_connection && repeat == 0;
                    sheet.note(
                        start + place,
                        guard.judge(&Attempt { opens_connection, ..*attempt }),
                    );
                }
                if place % 1024 == 1023 {
                    self.progress.advance(1024);
                }
            }
            start += attempts.len();
        }
        sheet
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Rule::Lock(Target::Account, rule) => write!(f, "account {rule}"),
            Rule::Lock(Target::Source, rule) => write!(f, "source {rule}"),
            Rule::Firewall(reason) => write!(f, "firewall {}", reason.to_string().to_lowercase()),
            Rule::Model(setting) => f.write_str(setting),
        }
    }
}
