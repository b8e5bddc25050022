//! `tierlock log`

mod printer;
mod story;

use std::io::IsTerminal;
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use tierlock_history::{Filter, Selection};
use tierlock_journal::Kind;
use tierlock_policy::{Span, Time};
use tierlock_system::{now, text};

use crate::flags::{Context, When, Whom, enrich};
use crate::output::{self, Progress, words};
use printer::Printer;

#[derive(clap::Args)]
#[command(after_help = crate::flags::WHEN_HELP)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// Only these events, such as LOGIN_FAILED,SOURCE_LOCKED
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = kind)]
    event: Vec<Kind>,
    /// From this time on
    #[arg(long, short = 'S', value_name = "WHEN", allow_hyphen_values = true)]
    since: Option<When>,
    /// Up to this time
    #[arg(long, short = 'U', value_name = "WHEN", allow_hyphen_values = true)]
    until: Option<When>,
    /// Only the last N events
    #[arg(long, short = 'n', value_name = "N", num_args = 0..=1, default_missing_value = "10")]
    lines: Option<usize>,
    /// Go on printing new events
    #[arg(long, short)]
    follow: bool,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    enrich: enrich::Args,
}

fn kind(name: &str) -> Result<Kind, String> {
    Kind::ALL.iter().copied().find(|kind| kind.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
        let likely = text::nearest(name, Kind::ALL.iter().map(|kind| kind.name()));
        let advice = likely
            .map_or("tierlock(8) lists them".into(), |likely| format!("did you mean {likely}?"));
        format!("there is no event named {name:?}; {advice}")
    })
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let is_for_a_person = context.is_for_a_person() && !args.csv;
    let time = |when: &Option<When>| when.as_ref().map(|it| it.time(is_for_a_person));
    let (since, until) = (time(&args.since), time(&args.until));
    ensure!(until.is_none() || since <= until, "--until lies before --since");
    let ((filter, unknown_name), (settings, geoip)) = (filter(context, args)?, args.enrich.open()?);
    // Times are shown to the second, so the whole of the last second belongs to the range.
    let end = until.map(|until| until + Span(999));
    let filter = Filter { since: since.unwrap_or_default(), until: end, ..filter };
    // A bar would be drawn among the lines, if they go to the terminal as they are read.
    let mut progress = Progress::new(args.lines.is_some() || !std::io::stdout().is_terminal());
    let dir = &context.engine.config.journal.dir;
    let mut events = Selection::open(dir, filter, args.lines, args.follow, &mut progress)?;
    let mut printer = match (context.json, args.csv) {
        (true, _) => Printer::json(),
        (_, true) => Printer::csv()?,
        _ if is_for_a_person => Printer::story(),
        _ => Printer::table(),
    };
    let mut is_empty = true;
    loop {
        let is_last_round = !args.follow || end.is_some_and(|end| now() > end);
        while let Some(mut event) = events.next_event()? {
            settings.enrich(&mut event, geoip.as_ref());
            printer.print(&event)?;
            is_empty = false;
        }
        printer.flush()?;
        // A name that neither resolves nor stands in the journal is taken for a typo.
        if let Some(name) = &unknown_name {
            ensure!(events.has_met_user, "there is no user named \"{name}\"");
        }
        if is_last_round {
            break;
        }
        std::thread::sleep(Duration::from_millis(200));
    }
    if is_empty && is_for_a_person {
        output::print(nothing_found(since, until))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn nothing_found(since: Option<Time>, until: Option<Time>) -> String {
    let bound = |word, time: Option<Time>| {
        time.map_or(String::new(), |it| {
            format!(" {word} {} {}", words::moment(it), words::zone(it))
        })
    };
    let to_come = if since > Some(now()) { ", which is still to come" } else { "" };
    format!("No events{}{to_come}{}.", bound("since", since), bound("until", until))
}

/// With the name that was typed, if it does not resolve.
fn filter(context: &Context, args: &Args) -> Result<(Filter, Option<String>)> {
    let (user, source) = args.whom.split()?;
    let (mut names, mut unknown_name) = (Vec::new(), None);
    if let Some(typed) = user {
        let account = context.engine.account(typed.as_bytes())?;
        unknown_name = account.uid.is_none().then(|| text::inert(typed.as_bytes()));
        names.push(account.name);
        names.extend(unknown_name.iter().flat_map(|it| [it.clone(), it.to_lowercase()]));
    }
    let network = source.and_then(|source| source.parse().ok());
    let source = source.filter(|_| network.is_none()).map(|it| context.source(it)).transpose()?;
    let (source, kinds) = (source.map(|it| it.to_string()), args.event.clone());
    Ok((Filter { names, network, source, kinds, ..Filter::default() }, unknown_name))
}
