//! `tierlock log`

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use anyhow::{Result, bail};
use ipnet::IpNet;
use tierlock_engine::policy::Time;
use tierlock_engine::{Event, Kind, Level, text};

use crate::context::Context;
use crate::enrich;
use crate::history::{History, Since};
use crate::output::{self, BAD, HEADING};

#[derive(clap::Args)]
pub struct Args {
    /// Only this account
    #[arg(long, value_name = "NAME")]
    user: Option<OsString>,
    /// Only this source, or addresses in this network
    #[arg(long, value_name = "ADDR")]
    source: Option<String>,
    /// Only these events, such as LOGIN_FAILED,SOURCE_LOCKED
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = kind)]
    event: Vec<Kind>,
    /// From this long ago (24h), or this UTC date or time (2026-02-03)
    #[arg(long, value_name = "WHEN")]
    since: Option<Since>,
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

struct Filter {
    /// The account's name; or, if it does not resolve, its hash and the forms logged in clear.
    names: Vec<String>,
    is_user_known: bool,
    network: Option<IpNet>,
    source: Option<String>,
    kinds: Vec<Kind>,
}

impl Filter {
    fn new(context: &Context, args: &Args) -> Result<Filter> {
        let (mut names, mut is_user_known) = (Vec::new(), true);
        if let Some(typed) = &args.user {
            let (account, typed) =
                (context.engine.account(typed.as_bytes())?, text::inert(typed.as_bytes()));
            is_user_known = account.uid.is_some();
            names = if is_user_known {
                vec![account.name]
            } else {
                vec![typed.clone(), typed.to_lowercase(), account.name]
            };
        }
        let network = args.source.as_ref().and_then(|source| source.parse().ok());
        let source = args
            .source
            .as_ref()
            .filter(|_| network.is_none())
            .map(|it| context.source(it))
            .transpose()?;
        Ok(Filter {
            names,
            is_user_known,
            network,
            source: source.map(|it| it.to_string()),
            kinds: args.event.clone(),
        })
    }

    fn admits(&mut self, event: &Event) -> bool {
        let is_user = self.names.is_empty()
            || event.user.as_ref().is_some_and(|user| self.names.contains(user));
        self.is_user_known |= is_user;
        let address = || {
            event
                .address
                .as_ref()
                .or(event.source.as_ref())?
                .split('/')
                .next()?
                .parse::<IpAddr>()
                .ok()
        };
        is_user
            && (self.source.is_none() || self.source == event.source)
            && self
                .network
                .is_none_or(|network| address().is_some_and(|address| network.contains(&address)))
            && (self.kinds.is_empty()
                || self.kinds.contains(&event.event)
                || self.kinds.contains(&event.weight().0))
    }
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let (mut filter, (settings, geoip)) = (Filter::new(context, args)?, args.enrich.open()?);
    let since = args.since.map_or(Time(0), |since| since.0);
    // A bar would be drawn among the lines, if they go to the terminal too.
    let mut history = History::open(context, since, !std::io::stdout().is_terminal())?;
    let mut out = output::stdout();
    if args.csv {
        write_csv(&mut out, CSV_COLUMNS.map(|(name, _)| Some(name.into())))?;
    }
    let mut is_first = true;
    loop {
        while let Some(mut event) =
            if args.follow { history.next_written()? } else { history.next_event()? }
        {
            if !filter.admits(&event) {
                continue;
            }
            settings.enrich(&mut event, geoip.as_ref());
            match (context.json, args.csv) {
                (true, _) => writeln!(out, "{}", serde_json::to_string(&event)?)?,
                (_, true) => write_csv(&mut out, CSV_COLUMNS.map(|(_, value)| value(&event)))?,
                _ => write_row(&mut out, &event, std::mem::take(&mut is_first))?,
            }
        }
        out.flush()?;
        if !filter.is_user_known {
            bail!("there is no user named \"{}\"", filter.names[0]);
        }
        if !args.follow {
            return Ok(ExitCode::SUCCESS);
        }
        std::thread::sleep(Duration::from_millis(200));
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
fn write_csv(
    out: &mut impl Write,
    cells: [Option<String>; CSV_COLUMNS.len()],
) -> std::io::Result<()> {
    let defuse = |cell: Option<String>| {
        let cell = text::inert(cell.unwrap_or_default()).replace(';', "\\x3b");
        if cell.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{cell}") } else { cell }
    };
    let mut line = csv::WriterBuilder::new().buffer_capacity(512).from_writer(Vec::new());
    line.write_record(cells.map(defuse))?;
    out.write_all(&line.into_inner().map_err(csv::IntoInnerError::into_error)?)
}

/// The columns have fixed widths, so that rows can be printed as they are read.
fn write_row(out: &mut impl Write, event: &Event, with_header: bool) -> std::io::Result<()> {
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
    let details: Vec<String> = details
        .into_iter()
        .filter_map(|(key, value)| Some(key.to_owned() + &text::field(&value?)))
        .collect();
    let [user, source, service] = [&event.user, &event.source, &event.service]
        .map(|it| text::field(it.as_deref().unwrap_or("-")));
    let style = match event.level {
        Level::Info => Style::new(),
        Level::Warning => AnsiColor::Yellow.on_default(),
        Level::High | Level::Critical => BAD,
    };
    row(
        style,
        [&event.time.to_second(), event.event.name(), &user, &source, &service, &details.join(" ")],
    )
}
