//! Plays a log's attempts to a guard, and keeps the score.

mod chain;
mod fail2ban;
mod faillock;
mod rules;

use std::fmt;

use indicatif::ProgressBar;
use serde::Serialize;
use tierlock_policy::{self as policy, Target, Time};

use super::logs::{Attempt, Log};

pub use fail2ban::Fail2ban;
pub use faillock::Faillock;
pub use rules::{Memberships, Tierlock};

/// Refused logins beyond these are counted, and not listed.
const MOST_REFUSALS: usize = 1000;

/// Whatever stands between one host's attempts and its verifier.
pub trait Guard {
    /// Is given each attempt in turn, as many times as it was made.
    fn refuses(&mut self, attempt: &Attempt) -> Option<Rule>;

    /// Comes between one attempt and the next.
    fn move_on(&mut self) {}
}

pub enum Rule {
    Lock(Target, policy::Rule),
    /// The setting of another program.
    Model(&'static str),
}

#[derive(Clone, Default, Serialize)]
pub struct Score {
    pub guesses: u64,
    /// Those that reached the verifier.
    pub guesses_checked: u64,
    pub logins: u64,
    pub logins_refused: u64,
    /// Oldest first.
    pub refusals: Vec<Refusal>,
}

#[derive(Clone, Serialize)]
pub struct Refusal {
    pub time: Time,
    pub host: String,
    pub user: String,
    pub source: String,
    pub rule: String,
}

pub struct Replay<'a> {
    pub log: &'a Log,
    pub progress: &'a ProgressBar,
}

impl<'a> Replay<'a> {
    /// Each host of the log gets a new guard, as it would have its own records.
    pub fn score<G: Guard>(&self, new_guard: impl Fn(&'a [Attempt]) -> G) -> Score {
        let mut score = Score::default();
        for attempts in self.log.by_host() {
            let mut guard = new_guard(attempts);
            for (index, attempt) in attempts.iter().enumerate() {
                for _ in 0..attempt.times {
                    let refusal = guard.refuses(attempt);
                    score.guesses += u64::from(attempt.is_guess);
                    score.guesses_checked += u64::from(attempt.is_guess && refusal.is_none());
                    if attempt.is_login() {
                        self.add_login(&mut score, attempt, refusal);
                    }
                }
                guard.move_on();
                if index % 1024 == 1023 {
                    self.progress.inc(1024);
                }
            }
        }
        score.refusals.sort_by_key(|refusal| refusal.time);
        score
    }

    fn add_login(&self, score: &mut Score, login: &Attempt, refusal: Option<Rule>) {
        score.logins += 1;
        score.logins_refused += u64::from(refusal.is_some());
        if let Some(rule) = refusal.filter(|_| score.refusals.len() < MOST_REFUSALS) {
            let source = || self.log.source_of(login, 128).map(|source| source.to_string());
            score.refusals.push(Refusal {
                time: login.at,
                host: self.log.host_name(login),
                user: self.log.account_of(login).name,
                source: login.address.map(|it| it.to_string()).or_else(source).unwrap_or_default(),
                rule: rule.to_string(),
            });
        }
    }
}

impl Score {
    pub fn guesses_stopped(&self) -> u64 {
        self.guesses - self.guesses_checked
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Rule::Lock(Target::Account, rule) => write!(f, "account {rule}"),
            Rule::Lock(Target::Source, rule) => write!(f, "source {rule}"),
            Rule::Model(setting) => f.write_str(setting),
        }
    }
}
