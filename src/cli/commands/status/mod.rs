//! `tierlock status`

mod detail;
mod json;
mod overview;
mod plain;

use std::ffi::OsStr;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use nix::unistd::geteuid;
use tierlock_admin::ask;
use tierlock_admin::calls::{Call, may_see_all};
use tierlock_admin::status::{self, AccountStatus};
use tierlock_policy::Source;

use crate::flags::{Context, Whom};
use crate::output::{self, screen};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// List only what is locked, and all of it
    #[arg(long)]
    locked: bool,
    /// Redraw every second
    #[arg(long)]
    watch: bool,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    loop {
        show(context, args)?;
        if !args.watch {
            return Ok(ExitCode::SUCCESS);
        }
        std::thread::sleep(Duration::from_secs(1));
    }
}

fn show(context: &Context, args: &Args) -> Result<()> {
    let (user, typed) = args.whom.split()?;
    let source = typed.map(|it| context.source(it)).transpose()?;
    let sees_all = context.engine.config.is_in_reach() || may_see_all(geteuid());
    // An answer about the caller alone would pass for one about everyone.
    ensure!(
        sees_all || (source.is_none() && (user.is_some() || !args.locked)),
        "only root and the group tierlock may see more than their own account; run this with sudo"
    );
    let (is_for_a_person, is_off) = (context.is_for_a_person(), context.is_off);
    let notice = context.notice();
    let text = match (user, source) {
        (None, Some(source)) => {
            let status =
                ask::source(&context.engine, source, typed.and_then(|it| it.parse().ok()))?;
            match is_for_a_person {
                _ if context.json => return json::print(&status, is_off, args.watch),
                true => detail::source(&status, is_off),
                false => plain::source(&status, is_off),
            }
        }
        (None, None) if sees_all => match is_for_a_person {
            _ if context.json => {
                return json::print_all(&context.engine, args.locked, is_off, args.watch);
            }
            true => {
                let room =
                    screen::height().saturating_sub(screen::fit(notice).lines().count().max(1));
                overview::render(&context.engine, args.locked, is_off, args.watch.then_some(room))?
            }
            false => return plain::print_all(&context.engine, args.locked, is_off, notice),
        },
        (user, source) => {
            let status = account(context, user, source, sees_all)?;
            match is_for_a_person {
                _ if context.json => return json::print(&status, is_off, args.watch),
                true => detail::account(&status, is_off),
                false => plain::account(&status, is_off),
            }
        }
    };
    Ok(match is_for_a_person && args.watch {
        true => output::redraw(&(text + notice)),
        false => output::print(text + notice),
    }?)
}

/// With `source`, only the counters and refusals of that one.
fn account(
    context: &Context,
    user: Option<&OsStr>,
    source: Option<Source>,
    sees_all: bool,
) -> Result<AccountStatus> {
    let engine = &context.engine;
    let (account, mut status) = match user.filter(|_| engine.config.is_in_reach()) {
        Some(user) => {
            let account = context.account(user)?;
            let refusals = status::refusals(engine, &account, source.as_ref());
            let refusals = refusals.inspect_err(|fault| output::warn(fault)).unwrap_or_default();
            let status = AccountStatus { refusals, ..status::of_account(engine, &account)? };
            (account, status)
        }
        None => {
            let other = user.filter(|_| sees_all).map(|it| it.to_string_lossy().into_owned());
            let user = other.map_or_else(|| context.own_name_or(user), Ok)?;
            (engine.account(user.as_bytes())?, ask::broker(engine, &Call::Status { user })?)
        }
    };
    if let Some(source) = source {
        let origin = status::origin_of(&source, &account, "");
        let attempt = engine.config.policy().attempt(account, &Default::default(), &origin);
        let names = [source.to_string(), attempt.counted_source().to_string()];
        status.sources.retain(|it| names.contains(&it.source));
        status.refusals.retain(|it| names.contains(&it.source));
    }
    Ok(status)
}
