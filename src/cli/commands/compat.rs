//! faillock's flags, table and exit codes, for the scripts that depend on them.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use serde::Serialize;
use tierlock_engine::config::read_file;
use tierlock_engine::policy::{Account, Source, Time};
use tierlock_engine::status::stranger;
use tierlock_engine::{Engine, Fault, Scope, Subject, store, text};

use crate::context::{Context, policy_in_force};
use crate::{faillock, is_closed_pipe, output};

pub const USAGE: u8 = 1;
const CANNOT_LIST: u8 = 2;
const CANNOT_OPEN: u8 = 3;
const CANNOT_CLEAR: u8 = 4;
const CANNOT_READ: u8 = 5;

#[derive(clap::Args)]
pub struct Args {
    /// Print this user's failures in faillock's table
    #[arg(long, value_name = "NAME")]
    user: Option<OsString>,
    /// With --user: unlock and clear
    #[arg(long)]
    reset: bool,
    /// Use the store in this folder, if it holds one
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// Print pam_tally2's table
    #[arg(long)]
    legacy_output: bool,
}

impl Args {
    pub fn is_given(&self) -> bool {
        self.user.is_some() || self.reset || self.dir.is_some() || self.legacy_output
    }
}

/// Whether we were called through a link named `faillock`, or with one of its flags first.
pub fn is_meant() -> bool {
    let mut words = std::env::args_os();
    words
        .next()
        .is_some_and(|program| Path::new(&program).file_name() == Some(OsStr::new("faillock")))
        || words.next().is_some_and(|first| {
            ["--user", "--reset", "--dir", "--legacy-output"].iter().any(|it| first == *it)
        })
}

#[derive(Serialize)]
struct Row {
    time: Time,
    r#type: &'static str,
    source: String,
    valid: bool,
}

pub fn run(conf: Option<&Path>, json: bool, args: &Args) -> ExitCode {
    match try_run(conf, json, args) {
        Err((code, error)) if !is_closed_pipe(&error) => {
            output::warn(format_args!("{error:#}"));
            code.into()
        }
        _ => ExitCode::SUCCESS,
    }
}

fn try_run(conf: Option<&Path>, json: bool, args: &Args) -> Result<(), (u8, anyhow::Error)> {
    let context = open(conf, json, args).map_err(|error| (USAGE, error))?;
    let engine = &context.engine;
    let accounts = match &args.user {
        None if args.reset => {
            return Err((
                USAGE,
                anyhow!("--reset needs --user; `tierlock reset --all` clears everyone"),
            ));
        }
        None => engine
            .inspect(|ledger| ledger.accounts())
            .map_err(|fault| (CANNOT_LIST, fault.into()))?,
        Some(user) => match engine.account(user.as_bytes()) {
            Ok(account) if account.uid.is_some() => vec![account],
            _ => {
                return Err((
                    USAGE,
                    anyhow!("there is no user named \"{}\"", text::inert(user.as_bytes())),
                ));
            }
        },
    };
    for (index, account) in accounts.into_iter().filter(|account| account.uid.is_some()).enumerate()
    {
        if args.reset {
            let actor = context.actor().map_err(|error| (CANNOT_OPEN, error))?;
            engine
                .reset(&Subject::Account(account), &actor)
                .map_err(|fault| (CANNOT_CLEAR, fault.into()))?;
            continue;
        }
        let code = |fault: &Fault| {
            if matches!(fault, Fault::Io { .. }) { CANNOT_OPEN } else { CANNOT_READ }
        };
        let rows = rows(engine, &account).map_err(|fault| (code(&fault), fault.into()))?;
        let text = match args.legacy_output {
            _ if json => serde_json::json!({ "user": account.name, "failures": rows }).to_string(),
            true => legacy_table(&account.name, &rows, index == 0),
            false => table(&account.name, &rows),
        };
        output::print(text).map_err(|error| (CANNOT_READ, error.into()))?;
    }
    Ok(())
}

/// Scripts pass faillock's own settings and tally folder, which need not be ours.
fn open(conf: Option<&Path>, json: bool, args: &Args) -> Result<Context> {
    let theirs = conf.filter(|conf| conf.extension() == Some(OsStr::new("conf")));
    let mut config = policy_in_force(conf.filter(|_| theirs.is_none()))?;
    let mut dir = args.dir.clone();
    if let Some(path) = theirs {
        let settings =
            read_file(path)?.ok_or_else(|| anyhow!("{}: there is no such file", path.display()))?;
        dir = dir.or(faillock::parse_conf(path, &settings)?.dir);
    }
    if let Some(dir) = dir.filter(|dir| store::data_path(dir).exists()) {
        config.state_dir = std::path::absolute(dir)?;
    }
    Ok(Context::with(config, json))
}

/// One row per failure that has not been forgiven. It is valid while the first tier counts it.
fn rows(engine: &Engine, account: &Account) -> tierlock_engine::Result<Vec<Row>> {
    let rules = engine
        .config
        .policy()
        .attempt(account.clone(), &engine.membership(account)?, &stranger(""))
        .rules;
    engine.inspect(|ledger| {
        let mut record = ledger.account(account, Scope::Host)?;
        record.prune(rules.familiar_for, ledger.now());
        let rows =
            record.tally.failures.iter().filter(|failure| !failure.forgiven).map(|failure| {
                let (r#type, source) = match &failure.party {
                    Source::Host(name) => ("RHOST", name.clone()),
                    Source::Service(name) => ("SVC", name.clone()),
                    source => {
                        (if source.is_remote() { "RHOST" } else { "TTY" }, source.to_string())
                    }
                };
                Row {
                    time: failure.at,
                    r#type,
                    source,
                    valid: record.is_counting(failure, &rules, ledger.now()),
                }
            });
        Ok(rows.collect())
    })
}

fn table(user: &str, rows: &[Row]) -> String {
    let line = |row: &Row| {
        format!(
            "\n{:19} {:5} {:52.52} {}",
            local(row.time),
            row.r#type,
            row.source,
            if row.valid { "V" } else { "I" }
        )
    };
    format!(
        "{user}:\n{:19} {:5} {:48} Valid{}",
        "When",
        "Type",
        "Source",
        rows.iter().map(line).collect::<String>()
    )
}

fn legacy_table(user: &str, rows: &[Row], with_header: bool) -> String {
    let header =
        if with_header { "Login           Failures    Latest failure         From\n" } else { "" };
    let latest = rows.last().map(|row| format!(" {:>25}    {}", local(row.time), row.source));
    format!("{header}{user:15.15} {:5}{}", rows.len(), latest.unwrap_or_default())
}

fn local(time: Time) -> String {
    let zoned = jiff::Zoned::try_from(time.to_system());
    zoned.map_or_else(|_| time.to_second(), |zoned| zoned.strftime("%Y-%m-%d %H:%M:%S").to_string())
}
