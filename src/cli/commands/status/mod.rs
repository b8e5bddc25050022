//! `tierlock status`

mod detail;
mod json;
mod overview;
mod plain;

use std::ffi::OsStr;
use std::net::IpAddr;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use nix::unistd::geteuid;
use tierlock_admin::ask;
use tierlock_admin::calls::{Call, may_see_all};
use tierlock_admin::status::{self, AccountStatus, Firewall};
use tierlock_policy::Source;

use crate::flags::{Context, Whom};
use crate::output::{self, count, screen, words};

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
    if sees_all && !context.engine.config.is_in_reach() {
        // The broker has no network, so it cannot ask the kernel.
        if let Ok(Some(dropped @ 1usize..)) = ask::broker(&context.engine, &Call::CountDropped) {
            let sources = count(dropped, "source");
            output::warn(format_args!("the firewall drops {sources}, which only root can list"));
        }
    }
    let (notice, address) = (context.notice(), typed.and_then(|it| it.parse().ok()));
    let text = match (user, source) {
        (None, Some(source)) => {
            let status = ask::source(&context.engine, source, address)?;
            match is_for_a_person {
                _ if context.json => return json::print(&status, is_off, args.watch),
                true => detail::source(&status, is_off),
                false => plain::source(&status, is_off),
            }
        }
        (None, None) if sees_all => {
            let drops = &Firewall::read(&context.engine.config).all();
            if context.json {
                return json::print_all(context, args.locked, drops, args.watch);
            } else if !is_for_a_person {
                return plain::print_all(context, args.locked, drops);
            }
            let dropped = drops.first().map_or(String::new(), |first| {
                let (sources, ports) = (count(drops.len(), "source"), words::at_ports(first));
                format!("\n\nThe firewall drops {sources}{ports}. Add `| less` to see which.")
            });
            let below = screen::fit(&format!("{dropped}{notice}")).lines().count().max(1);
            let room = args.watch.then(|| screen::height().saturating_sub(below));
            overview::render(&context.engine, args.locked, is_off, room)? + &dropped
        }
        (user, source) => {
            let status = account(context, user, source, address, sees_all)?;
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

/// With `source`, only the counters, refusals and drops of that one.
fn account(
    context: &Context,
    user: Option<&OsStr>,
    source: Option<Source>,
    address: Option<IpAddr>,
    sees_all: bool,
) -> Result<AccountStatus> {
    let (engine, firewall) = (&context.engine, Firewall::read(&context.engine.config));
    let (account, mut status) = match user.filter(|_| engine.config.is_in_reach()) {
        Some(user) => {
            let account = context.account(user)?;
            let refusals = status::refusals(engine, &firewall, &account, source.as_ref());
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
        status.dropped = firewall.at(&source, address);
        status.sources.retain(|it| names.contains(&it.source));
        status.refusals.retain(|it| names.contains(&it.source));
    }
    Ok(status)
}
