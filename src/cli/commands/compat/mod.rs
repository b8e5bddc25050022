//! faillock's flags, table and exit codes, for the scripts that depend on them.

mod table;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use serde_json::json;
use tierlock_admin::faillock;
use tierlock_config::Config;
use tierlock_policy::{Account, Subject};
use tierlock_setup::faillock::Settings;
use tierlock_store::{self as store, Among, Fault};
use tierlock_system::text;

use super::reset;
use crate::flags::{Context, Options};
use crate::output::words::cause;
use crate::output::{self, is_closed_pipe};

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

type Failed = (u8, anyhow::Error);

pub fn run(options: &Options, args: &Args) -> ExitCode {
    match try_run(options, args) {
        Err((code, error)) if !is_closed_pipe(&error) => {
            output::warn(format_args!("{error:#}"));
            code.into()
        }
        _ => ExitCode::SUCCESS,
    }
}

fn try_run(options: &Options, args: &Args) -> Result<(), Failed> {
    let stores = open(options, args).map_err(|error| (USAGE, error))?;
    for context in &stores {
        for (index, account) in accounts(context, args)?.into_iter().enumerate() {
            match args.reset {
                true => clear(context, account)?,
                false => print(context, args, &account, index == 0)?,
            }
        }
    }
    Ok(())
}

/// Scripts pass faillock's own settings and tally folder, which need not be ours.
fn open(options: &Options, args: &Args) -> Result<Vec<Context>> {
    let theirs = options.conf.as_deref().filter(|it| it.extension() == Some(OsStr::new("conf")));
    let mut dir = args.dir.clone();
    if theirs.is_some() {
        dir = dir.or(Some(Settings::read(theirs, &mut Vec::new())?.dir));
    }
    let options =
        Options { conf: options.conf.clone().filter(|_| theirs.is_none()), ..options.clone() };
    Ok(match dir.filter(|dir| store::data_path(dir).exists()) {
        Some(dir) => {
            let config = options.policy(options.usages().first())?;
            vec![Context::with(
                Config { state_dir: std::path::absolute(dir)?, ..config },
                options.json,
            )]
        }
        None if args.reset => options.stores()?.into_iter().map(|(context, _)| context).collect(),
        None => vec![options.context()?],
    })
}

/// Without `--user`, root sees everyone, and anyone else their own account.
fn accounts(context: &Context, args: &Args) -> Result<Vec<Account>, Failed> {
    let engine = &context.engine;
    let name = match &args.user {
        None if args.reset => {
            let advice = "--reset needs --user; `tierlock reset --all` clears everyone";
            return Err((USAGE, anyhow!(advice)));
        }
        None if engine.config.is_in_reach() => {
            let all = engine.store.walk(Among::Accounts, |_, listed| match listed.subject {
                Subject::Account(account) => Ok(Some(account)),
                Subject::Source(_) => Ok(None),
            });
            return all.collect::<Result<_, _>>().map_err(|fault| (CANNOT_LIST, fault.into()));
        }
        None => context.own_name_or(None).map_err(|error| (USAGE, error))?.into(),
        Some(user) => user.clone(),
    };
    match tierlock_system::users::resolve(name.as_bytes()) {
        Ok(Some(_)) => Ok(vec![engine.account(name.as_bytes()).map_err(|it| (USAGE, it.into()))?]),
        _ => Err((USAGE, anyhow!("there is no user named \"{}\"", text::inert(name.as_bytes())))),
    }
}

fn clear(context: &Context, account: Account) -> Result<(), Failed> {
    let actor = context.actor().map_err(|error| (CANNOT_OPEN, error))?;
    let outcome = tierlock_admin::reset(&context.engine, &[Subject::Account(account)], &actor);
    let cleared = outcome.map_err(|fault| (CANNOT_CLEAR, fault.into()))?;
    cleared.still_locked.iter().map(reset::advice).for_each(output::warn);
    Ok(())
}

/// Standard output has the table alone. What it cannot say goes to standard error.
fn print(context: &Context, args: &Args, account: &Account, is_first: bool) -> Result<(), Failed> {
    let code = |error: &anyhow::Error| match error.downcast_ref() {
        Some(Fault::System(_)) | None => CANNOT_OPEN,
        Some(_) => CANNOT_READ,
    };
    let engine = &context.engine;
    if !engine.config.is_in_reach() {
        context.own_name_or(Some(account.name.as_ref())).map_err(|error| (CANNOT_OPEN, error))?;
    }
    let (status, rows) = faillock::read(engine, account).map_err(|error| (code(&error), error))?;
    let text = match args.legacy_output {
        _ if context.json => {
            let (locked, locks) = (status.locked, &status.locks);
            json!({ "user": account.name, "failures": rows, "locked": locked, "locks": locks })
                .to_string()
        }
        true => table::legacy_table(&account.name, &rows, is_first),
        false => table::table(&account.name, &rows),
    };
    output::print(text).map_err(|error| (CANNOT_READ, error.into()))?;
    for lock in status.locks.iter().filter(|_| !context.json) {
        let open = status.open_from.join(", ");
        output::warn(format_args!(
            "{} is locked until {} ({}){}{open}",
            account.name,
            lock.until.as_deref().unwrap_or("reset"),
            cause(lock),
            if open.is_empty() { "" } else { "; still open from " },
        ));
    }
    if is_first && context.is_off {
        output::warn("tierlock is in no PAM stack, so nobody is refused");
    } else if is_first && !context.engine.config.is_enforcing() {
        output::warn("the policy is in observe mode, so nobody is refused");
    }
    Ok(())
}
