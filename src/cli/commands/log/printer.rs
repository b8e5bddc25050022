//! Prints events as they are read: in words, as a table, as JSON lines or as CSV.

use std::io::{self, Write};

use anstyle::Style;
use tierlock_journal::Event;
use tierlock_policy::Time;
use tierlock_system::text;

use super::story::{Story, style, what_happened};
use crate::output::{self, HEADING, Stdout};

pub enum Printer {
    Table { out: Stdout, needs_header: bool },
    Story { out: Stdout, story: Story },
    Json(Stdout),
    Csv(Box<csv::Writer<Stdout>>),
}

impl Printer {
    pub fn table() -> Printer {
        Printer::Table { out: output::stdout(), needs_header: true }
    }

    pub fn story() -> Printer {
        Printer::Story { out: output::stdout(), story: Story::default() }
    }

    pub fn json() -> Printer {
        Printer::Json(output::stdout())
    }

    pub fn csv() -> io::Result<Printer> {
        let mut out = csv::Writer::from_writer(output::stdout());
        out.write_record(CSV_COLUMNS.map(|(name, _)| name)).map_err(unwrapped)?;
        Ok(Printer::Csv(out.into()))
    }

    pub fn print(&mut self, event: &Event) -> io::Result<()> {
        match self {
            Printer::Table { out, needs_header } => {
                write_row(out, event, std::mem::take(needs_header))
            }
            Printer::Story { out, story } => writeln!(out, "{}", story.tell(event)),
            Printer::Json(out) => writeln!(out, "{}", serde_json::to_string(event)?),
            Printer::Csv(out) => {
                let cells =
                    CSV_COLUMNS.map(|(_, cell)| cell(event).map(defuse).unwrap_or_default());
                out.write_record(cells).map_err(unwrapped)
            }
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        match self {
            Printer::Table { out, .. } | Printer::Story { out, .. } | Printer::Json(out) => {
                out.flush()
            }
            Printer::Csv(out) => out.flush(),
        }
    }
}

fn shown(value: Option<impl ToString>) -> Option<String> {
    value.map(|value| value.to_string())
}

type Column = (&'static str, fn(&Event) -> Option<String>);

const CSV_COLUMNS: [Column; 22] = [
    ("time", |it| shown(Some(it.time))),
    ("event", |it| shown(Some(it.event))),
    ("level", |it| shown(Some(it.level))),
    ("user", |it| it.user.clone()),
    ("uid", |it| shown(it.uid)),
    ("source", |it| it.source.clone()),
    ("address", |it| it.address.clone()),
    ("service", |it| it.service.clone()),
    ("tty", |it| it.tty.clone()),
    ("factor", |it| shown(it.factor)),
    ("reason", |it| it.reason.clone()),
    ("attempts", |it| shown(it.attempts)),
    ("code", |it| shown(it.code)),
    ("until", |it| shown(it.until)),
    ("device", |it| it.device.clone()),
    ("check_us", |it| shown(it.check_us)),
    ("email", |it| it.email.clone()),
    ("location", |it| it.location.clone()),
    ("rule", |it| it.rule.clone()),
    ("by", |it| it.by.clone()),
    ("summarised", |it| shown(it.summarised)),
    ("count", |it| shown(it.count)),
];

/// A spreadsheet would run a cell that starts like a formula, and some split cells at semicolons.
fn defuse(cell: String) -> String {
    let cell = text::inert(cell).replace(';', "\\x3b");
    if cell.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{cell}") } else { cell }
}

/// csv wraps the error, which would hide a closed pipe from `main`.
fn unwrapped(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// The columns have fixed widths, so that rows can be printed as they are read.
fn write_row(out: &mut impl Write, event: &Event, with_header: bool) -> io::Result<()> {
    let mut row = |style: Style, [time, kind, user, source, service, details]: [&str; 6]| {
        let line = format!(
            "{time:20}  {style}{kind:28}{style:#}  {user:17}  {source:15}  {service:7}  {details}"
        );
        writeln!(out, "{}", line.trim_end())
    };
    if with_header {
        row(HEADING, ["TIME", "EVENT", "USER", "SOURCE", "SERVICE", "DETAILS"])?;
    }
    let details = [
        ("", shown(event.summarised)),
        ("count=", shown(event.count)),
        ("reason=", event.reason.clone()),
        ("attempts=", shown(event.attempts)),
        ("rule=", event.rule.clone()),
        ("until=", event.until.map(Time::to_second)),
        ("by=", event.by.clone()),
        ("email=", event.email.clone()),
        ("location=", event.location.clone()),
        ("", event.observed.then(|| "(observed)".into())),
    ];
    // The words come last, and can spell no key, so that scripts find the fields as ever.
    let words = text::inert_up_to(what_happened(event).as_bytes(), 1000).replace('=', "\\x3d");
    let details: Vec<String> = details
        .into_iter()
        .filter_map(|(key, value)| Some(key.to_owned() + &text::field(&value?)))
        .chain([format!("# {words}")])
        .collect();
    let [user, source, service] = [&event.user, &event.source, &event.service]
        .map(|it| text::field(it.as_deref().unwrap_or("-")));
    row(
        style(event.level),
        [&event.time.to_second(), event.event.name(), &user, &source, &service, &details.join(" ")],
    )
}
