//! `tierlock report`

mod tally;

use std::process::ExitCode;

use anstyle::AnsiColor;
use anyhow::{Result, ensure};
use tierlock_engine::now;
use tierlock_engine::policy::Span;

use crate::context::Context;
use crate::enrich;
use crate::history::{History, Since};
use crate::output::{self, BAD, GOOD, HEADING, count, paint, table};
use tally::{Attempts, Ranked, Report, Tally};

#[derive(clap::Args)]
pub struct Args {
    /// From this long ago, or this UTC date or time
    #[arg(long, value_name = "WHEN", default_value = "24h")]
    since: Since,
    #[command(flatten)]
    enrich: enrich::Args,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let (since, now) = (args.since.0, now());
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
    if let (_, Some(geoip)) = args.enrich.open()? {
        report
            .top_sources
            .iter_mut()
            .for_each(|source| source.location = geoip.locate(&source.name));
    }
    match context.json {
        true => output::print_json(&report)?,
        false => output::print(render(&report))?,
    }
    Ok(ExitCode::SUCCESS)
}

fn render(report: &Report) -> String {
    let Attempts { succeeded, failed, refused } = report.attempts;
    let since = report.since.to_second();
    if report.attempts.total() == 0 {
        return format!("No attempts since {since}.");
    }
    let mut sections = vec![
        format!(
            "{} since {since}: {succeeded} succeeded, {failed} failed, {refused} refused ({:.1}%).\n{} and {}.",
            count(report.attempts.total(), "attempt"),
            report.refused_share * 100.0,
            count(report.account_locks, "account lock"),
            count(report.source_locks, "source lock"),
        ),
        chart(report),
    ];
    sections.extend(ranking("ACCOUNT", &report.top_accounts));
    sections.extend(ranking("SOURCE", &report.top_sources));
    if report.summarised > 0 || !report.is_exact {
        sections.push(
            "There was a flood: the totals are whole, and the top lists count only part of it."
                .into(),
        );
    }
    let locks = report
        .likely_false_locks
        .iter()
        .map(|it| [&it.user, &it.lifted, &it.by, &it.source].map(String::clone));
    sections.push(match locks.len() {
        0 => "No likely false locks.".into(),
        _ => format!(
            "Likely false locks: lifted early, and the source that earned them then logged in.\n{}",
            table(["ACCOUNT", "LIFTED", "BY", "SOURCE"], locks)
        ),
    });
    sections.join("\n\n")
}

/// A bar per period. Each outcome has its own shade, so the chart reads without colour too.
fn chart(report: &Report) -> String {
    const WIDTH: u64 = 50;
    let shades = [
        (GOOD, "░", "succeeded"),
        (AnsiColor::Yellow.on_default(), "▒", "failed"),
        (BAD, "█", "refused"),
    ];
    let longest =
        report.timeline.iter().map(|period| period.attempts.total()).max().unwrap_or(0).max(1);
    let legend =
        shades.map(|(style, shade, name)| format!("{} {name}", paint(style, shade))).join("  ");
    let bars = report.timeline.iter().map(|period| {
        let Attempts { succeeded, failed, refused } = period.attempts;
        let cells = [succeeded, failed, refused]
            .map(|part| part.saturating_mul(WIDTH).div_ceil(longest) as usize);
        let bar: String = shades
            .iter()
            .zip(cells)
            .map(|((style, shade, _), cells)| paint(*style, shade.repeat(cells)))
            .collect();
        let start = period.start.to_second()[..16].replace('T', " ");
        format!("\n{start} {:>8} │{bar}", period.attempts.total())
    });
    format!(
        "{}{legend}{}",
        paint(HEADING, format_args!("{:27}", format!("UTC, per {}", report.period))),
        bars.collect::<String>()
    )
}

fn ranking(title: &str, ranked: &[Ranked]) -> Option<String> {
    let has_places = ranked.iter().any(|it| it.location.is_some());
    let rows = ranked.iter().map(|it| {
        let [failed, refused, succeeded] =
            [it.attempts.failed, it.attempts.refused, it.attempts.succeeded].map(|n| n.to_string());
        [it.name.clone(), failed, refused, succeeded, it.location.clone().unwrap_or_default()]
    });
    (!ranked.is_empty()).then(|| {
        table(
            [title, "FAILED", "REFUSED", "SUCCEEDED", if has_places { "LOCATION" } else { "" }],
            rows,
        )
    })
}
