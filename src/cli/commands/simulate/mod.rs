//! `tierlock simulate`. It opens neither the store nor its key, and writes nothing.

mod candidates;
mod logs;
mod render;
mod replay;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context as _, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::de::{self, IntoDeserializer};
use serde::{Deserialize, Serialize};
use tierlock_config::Preset;
use tierlock_policy::Time;
use tierlock_system::text;

use crate::flags::Options;
use crate::output;
use candidates::{Candidate, Recommendation, Row};
use logs::{Log, Survey};

#[derive(clap::Args)]
pub struct Args {
    /// Logs, or - for standard input [default: this host's own]
    #[arg(value_name = "FILE")]
    logs: Vec<PathBuf>,
    /// A preset to compare; may be repeated
    #[arg(long, value_name = "NAME", value_parser = preset, value_delimiter = ',')]
    preset: Vec<Preset>,
    /// A policy file to compare; may be repeated
    #[arg(long, value_name = "FILE")]
    policy: Vec<PathBuf>,
}

fn preset(name: &str) -> Result<Preset, String> {
    Preset::deserialize(name.into_deserializer())
        .map_err(|error: de::value::Error| error.to_string().replace("variant", "preset"))
}

#[derive(Serialize)]
struct Simulation {
    inputs: Vec<String>,
    lines: u64,
    lines_understood: u64,
    lines_with_attempts: u64,
    /// How it begins.
    first_not_understood: Option<String>,
    /// Attempts that tierlock's journal kept only as a count, and that are not replayed.
    summarised: u64,
    hosts: usize,
    first: Time,
    last: Time,
    policies: Vec<Row>,
    recommended: Recommendation,
}

pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let usages = options.usages();
    let of_sshd = usages.iter().find(|usage| usage.services.iter().any(|it| it == "sshd"));
    let usage = of_sshd.or(usages.first());
    let host = options.policy(usage)?;
    let conf = &usage.map_or(options.conf().to_owned(), |usage| usage.setup.conf());
    let candidates = Candidate::list(&host, conf, &args.preset, &args.policy)?;
    let log = Log::read(&args.logs, &host.journal.dir, &progress("Reading {wide_bar} {bytes}")?)?;

    let policies =
        candidates::compare(&candidates, &log, &progress("Replaying {wide_bar} {percent}%")?)?;

    let total = |of: fn(&Survey) -> u64| log.inputs.iter().map(|(_, survey)| of(survey)).sum();
    let times = || log.attempts.iter().map(|attempt| attempt.at);
    let simulation = Simulation {
        inputs: log.inputs.iter().map(|(name, _)| text::inert(name)).collect(),
        lines: total(|survey| survey.lines),
        lines_understood: total(|survey| survey.understood),
        lines_with_attempts: total(|survey| survey.with_attempts),
        first_not_understood: log.inputs.iter().find_map(|(_, survey)| survey.sample()),
        summarised: log.summarised,
        hosts: log.by_host().count(),
        first: times().min().unwrap_or_default(),
        last: times().max().unwrap_or_default(),
        recommended: candidates::recommend(&candidates, &policies, conf)
            .context("no policy was compared")?,
        policies,
    };
    match options.json {
        true => output::print_json(&simulation)?,
        false => output::print(render::render(&simulation))?,
    }
    Ok(ExitCode::SUCCESS)
}

/// It draws only where standard error is a terminal.
fn progress(template: &str) -> Result<ProgressBar> {
    let style = ProgressStyle::with_template(template)?;
    Ok(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear))
}
