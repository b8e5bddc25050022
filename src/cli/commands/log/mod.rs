//! `tierlock log`

mod filter;
mod printer;
mod story;

use std::collections::VecDeque;
use std::io::IsTerminal;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Span, Time};
use tierlock_system::{now, text};

use crate::context::Context;
use crate::history::History;
use crate::names::Whom;
use crate::when::When;
use crate::{enrich, output, words};
use filter::Filter;
use printer::Printer;

#[derive(clap::Args)]
#[command(after_help = crate::when::HELP)]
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
    let [since, until] = [args.since, args.until].map(|it| it.map(|it| it.time(is_for_a_person)));
    ensure!(until.is_none() || since <= until, "--until lies before --since");
    let (filter, (settings, geoip)) = (Filter::new(context, args)?, args.enrich.open()?);
    // Times are shown to the second, so the whole of the last second belongs to the range.
    let end = until.map_or(Time(u64::MAX), |until| until + Span(999));
    let mut events = Events::open(context, args, filter, since.unwrap_or_default(), end)?;
    let mut printer = match (context.json, args.csv) {
        (true, _) => Printer::json(),
        (_, true) => Printer::csv()?,
        _ if is_for_a_person => Printer::story(),
        _ => Printer::table(),
    };
    let mut is_empty = true;
    loop {
        let is_last_round = !args.follow || now() > end;
        while let Some(mut event) = events.next()? {
            settings.enrich(&mut event, geoip.as_ref());
            printer.print(&event)?;
            is_empty = false;
        }
        printer.flush()?;
        events.filter.ensure_user_is_known()?;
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

/// The events to print: the last few, if `--lines` asks for that, and then the rest of the journal.
struct Events {
    last: VecDeque<Event>,
    history: History,
    filter: Filter,
    end: Time,
    follows: bool,
}

impl Events {
    fn open(
        context: &Context,
        args: &Args,
        filter: Filter,
        since: Time,
        end: Time,
    ) -> Result<Events> {
        // A bar would be drawn among the lines, if they go to the terminal as they are read.
        let shows_progress = args.lines.is_some() || !std::io::stdout().is_terminal();
        // The last day usually has enough lines, and saves reading the others.
        let start = args.lines.map_or(since, |_| since.max(end.min(now()) - Span::DAY));
        let history = History::open(context, start, shows_progress)?;
        let mut events =
            Events { last: VecDeque::new(), history, filter, end, follows: args.follow };
        if let Some(lines) = args.lines {
            events.keep_last(lines)?;
            if events.last.len() < lines && start > since {
                events.history = History::open(context, since, shows_progress)?;
                events.keep_last(lines)?;
            }
        }
        Ok(events)
    }

    fn keep_last(&mut self, lines: usize) -> Result<()> {
        self.last.clear();
        while let Some(event) = self.read()? {
            self.last.push_back(event);
            if self.last.len() > lines {
                self.last.pop_front();
            }
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Event>> {
        self.last.pop_front().map_or_else(|| self.read(), |event| Ok(Some(event)))
    }

    fn read(&mut self) -> Result<Option<Event>> {
        loop {
            let history = &mut self.history;
            match if self.follows { history.next_written()? } else { history.next_event()? } {
                Some(event) if !self.filter.admits(&event) || event.time > self.end => {}
                event => return Ok(event),
            }
        }
    }
}
