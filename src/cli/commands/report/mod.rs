//! `tierlock report`

mod chart;
mod render;

use std::process::ExitCode;

use anyhow::{Result, ensure};
use tierlock_history::report;
use tierlock_system::now;

use crate::flags::{Context, When, enrich};
use crate::output::{self, Progress};

#[derive(clap::Args)]
#[command(after_help = crate::flags::WHEN_HELP)]
pub struct Args {
    /// From this time on
    #[arg(long, value_name = "WHEN", default_value = "24h", allow_hyphen_values = true)]
    since: When,
    #[command(flatten)]
    enrich: enrich::Args,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let (config, since) = (&context.engine.config, args.since.time(context.is_for_a_person()));
    ensure!(since <= now(), "--since lies in the future");
    let mut report = report::read(config, since, &mut Progress::new(true))?;
    if let (_, Some(geoip)) = args.enrich.open()? {
        report
            .top_sources
            .iter_mut()
            .for_each(|source| source.location = geoip.locate(&source.name));
    }
    match context.json {
        true => output::print_json(&report)?,
        false => output::print(render::render(&report, config))?,
    }
    Ok(ExitCode::SUCCESS)
}
