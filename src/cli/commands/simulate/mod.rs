//! `tierlock simulate`.

mod render;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tierlock_config::Preset;
use tierlock_simulate::{Candidate, Log, Progress, Simulation};

use crate::flags::Options;
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// Logs, or - for standard input [default: this host's own]
    #[arg(value_name = "FILE")]
    logs: Vec<PathBuf>,
    /// A preset to compare; may be repeated
    #[arg(long, value_name = "NAME", value_parser = super::setup::preset, value_delimiter = ',')]
    preset: Vec<Preset>,
    /// A policy file to compare; may be repeated
    #[arg(long, value_name = "FILE")]
    policy: Vec<PathBuf>,
}

pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let usages = options.usages();
    let of_sshd = usages.iter().find(|usage| usage.services.iter().any(|it| it == "sshd"));
    let usage = of_sshd.or(usages.first());
    let host = options.policy(usage)?;
    let conf = &usage.map_or(options.conf().to_owned(), |usage| usage.setup.conf());
    let candidates = Candidate::list(&host, conf, &args.preset, &args.policy)?;

    let log = Log::read(&args.logs, &host.journal.dir, &Bar::new("Reading {wide_bar} {bytes}")?)?;
    log.warnings.iter().for_each(output::warn);
    let simulation =
        Simulation::run(&log, &candidates, conf, &Bar::new("Replaying {wide_bar} {percent}%")?)?;
    match options.json {
        true => output::print_json(&simulation)?,
        false => output::print(render::render(&simulation))?,
    }
    Ok(ExitCode::SUCCESS)
}

/// It draws only where standard error is a terminal.
struct Bar(ProgressBar);

impl Bar {
    fn new(template: &str) -> Result<Bar> {
        let style = ProgressStyle::with_template(template)?;
        Ok(Bar(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear)))
    }
}

impl Progress for Bar {
    fn expect(&self, total: Option<u64>) {
        total.map_or_else(|| self.0.unset_length(), |total| self.0.set_length(total));
    }

    fn advance(&self, amount: u64) {
        self.0.inc(amount);
    }
}
