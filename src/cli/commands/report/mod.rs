//! `tierlock report`

mod chart;
mod observed;
mod render;
mod siege;
mod tally;

use std::process::ExitCode;

use anyhow::{Result, ensure};
use tierlock_policy::Span;
use tierlock_system::now;

use crate::context::Context;
use crate::history::History;
use crate::when::When;
use crate::{enrich, output};
use tally::Tally;

#[derive(clap::Args)]
#[command(after_help = crate::when::HELP)]
pub struct Args {
    /// From this time on
    #[arg(long, value_name = "WHEN", default_value = "24h", allow_hyphen_values = true)]
    since: When,
    #[command(flatten)]
    enrich: enrich::Args,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let (since, now) = (args.since.time(context.is_for_a_person()), now());
    ensure!(since <= now, "--since lies in the future");
    let mut history = History::open(context, since, true)?;
    let first = history.next_event()?;
    // "Since forever" would otherwise chart decades of nothing.
    let start = since.max(first.as_ref().map_or(now, |event| event.time).min(now - Span::DAY * 90));
    let mut tally = Tally::new(start, now);
    first.iter().for_each(|event| tally.add(event));
    while let Some(event) = history.next_event()? {
        tally.add(&event);
    }
    let mut report = tally.finish();
    // An account-wide policy is there for compliance, which that preset would give up.
    let config = &context.engine.config;
    let would_gain = config.source.stranger_tiers.is_empty() && config.account.spare_familiar;
    report.suggested_preset =
        (would_gain && !report.locked_by_strangers.is_empty()).then_some("internet");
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
