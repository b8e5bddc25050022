//! `tierlock log`

mod printer;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, bail};
use ipnet::IpNet;
use tierlock_engine::policy::Time;
use tierlock_engine::{Event, Kind, text};

use crate::context::Context;
use crate::enrich;
use crate::history::{History, Since};
use printer::Printer;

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
    let mut printer = match (context.json, args.csv) {
        (true, _) => Printer::json(),
        (_, true) => Printer::csv()?,
        _ => Printer::table(),
    };
    loop {
        while let Some(mut event) =
            if args.follow { history.next_written()? } else { history.next_event()? }
        {
            if filter.admits(&event) {
                settings.enrich(&mut event, geoip.as_ref());
                printer.print(&event)?;
            }
        }
        printer.flush()?;
        if !filter.is_user_known {
            bail!("there is no user named \"{}\"", filter.names[0]);
        }
        if !args.follow {
            return Ok(ExitCode::SUCCESS);
        }
        std::thread::sleep(Duration::from_millis(200));
    }
}
