//! Logs in, scores out. It opens neither the store nor its key, and writes nothing.
//!
//! [`Log::read`] turns logs into attempts. [`Simulation::run`] replays them under each
//! [`Candidate`] and under models of other programs, and recommends one of the candidates.

#![forbid(unsafe_code)]

mod advice;
mod candidate;
mod compare;
mod logs;
mod progress;
mod replay;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context as _, Result};
use serde::Serialize;
use tierlock_policy::Time;
use tierlock_system::text;

pub use advice::Recommendation;
pub use candidate::{Candidate, Kind};
pub use compare::Row;
use logs::Survey;
pub use logs::{BreakIn, Log};
pub use progress::Progress;

#[derive(Serialize)]
pub struct Simulation {
    pub break_ins: Vec<BreakIn>,
    pub inputs: Vec<String>,
    pub lines: u64,
    pub lines_understood: u64,
    pub lines_with_attempts: u64,
    /// How it begins.
    pub first_not_understood: Option<String>,
    /// Attempts that tierlock's journal kept only as a count, and that are not replayed.
    pub summarised: u64,
    /// By service, the lines about failed passwords that are not replayed.
    pub left_out: BTreeMap<String, u64>,
    /// The program that seems to have kept guesses out of the log.
    pub thinned_by: Option<&'static str>,
    /// Nobody gave sshd a password, right or wrong.
    pub keys_only: bool,
    pub hosts: usize,
    pub first: Time,
    pub last: Time,
    /// The account that each `shut_share` is about.
    pub most_guessed: Option<String>,
    pub policies: Vec<Row>,
    pub recommended: Recommendation,
}

impl Simulation {
    /// `conf` is where the host's policy file is, or would be.
    pub fn run(
        log: &Log,
        candidates: &[Candidate],
        conf: &Path,
        progress: &dyn Progress,
    ) -> Result<Simulation> {
        let policies = compare::compare(candidates, log, progress)?;
        let total = |of: fn(&Survey) -> u64| log.inputs.iter().map(|(_, survey)| of(survey)).sum();
        let times = || log.attempts.iter().filter(|it| it.reaches_pam()).map(|it| it.at);
        let best = advice::recommend(candidates, &policies, conf).context("nothing to compare")?;
        let keys_only = log.has_keys_only();
        Ok(Simulation {
            break_ins: log.break_ins.clone(),
            inputs: log.inputs.iter().map(|(name, _)| text::inert(name)).collect(),
            lines: total(|survey| survey.lines),
            lines_understood: total(|survey| survey.understood),
            lines_with_attempts: total(|survey| survey.with_attempts),
            first_not_understood: log.inputs.iter().find_map(|(_, survey)| survey.sample()),
            summarised: log.summarised,
            left_out: log.left_out(),
            thinned_by: log.thinned_by(),
            keys_only,
            hosts: log.by_host().count(),
            first: times().min().unwrap_or_default(),
            last: times().max().unwrap_or_default(),
            most_guessed: log.most_guessed.map(|attempt| log.account_of(&attempt).name),
            recommended: if keys_only { best.withdrawn() } else { best },
            policies,
        })
    }
}
