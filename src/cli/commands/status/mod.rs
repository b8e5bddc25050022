//! `tierlock status`

mod detail;
mod overview;
mod plain;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use serde::Serialize;
use tierlock_admin::calls::{self as broker, Call};
use tierlock_admin::status::{AccountStatus, SourceStatus};
use tierlock_store::Reach;

use crate::context::Context;
use crate::names::Whom;
use crate::{layout, output};

pub use plain::cause;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// List only what is locked
    #[arg(long)]
    locked: bool,
    /// Redraw every second
    #[arg(long)]
    watch: bool,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Status {
    Account(AccountStatus),
    Source(SourceStatus),
    All { accounts: Vec<AccountStatus>, sources: Vec<SourceStatus> },
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    loop {
        let status = read(context, args)?;
        match (context.json, args.watch) {
            (true, true) => output::print_verbatim(serde_json::to_string(&status)?)?,
            (true, false) => output::print_json(&status)?,
            _ if !context.is_for_a_person() => {
                output::print(plain::render(&status, args.locked) + observe_notice(context))?
            }
            (_, true) => layout::redraw(&for_a_person(context, &status, args))?,
            (_, false) => output::print(for_a_person(context, &status, args))?,
        }
        if !args.watch {
            return Ok(ExitCode::SUCCESS);
        }
        std::thread::sleep(Duration::from_secs(1));
    }
}

fn for_a_person(context: &Context, status: &Status, args: &Args) -> String {
    let notice = observe_notice(context);
    let text = match status {
        Status::Account(account) => detail::account(account),
        Status::Source(source) => detail::source(source),
        Status::All { accounts, sources } => {
            let room = layout::height().saturating_sub(layout::fit(notice).lines().count().max(1));
            overview::render(accounts, sources, args.locked, args.watch.then_some(room))
        }
    };
    text + notice
}

fn read(context: &Context, args: &Args) -> Result<Status> {
    let engine = &context.engine;
    let (user, source) = args.whom.split()?;
    let address = source.and_then(|source| source.parse().ok());
    let source = source.map(|source| context.source(source)).transpose()?;
    if !engine.config.is_in_reach() {
        ensure!(source.is_none(), "only root may see a source; run this with sudo");
        let user = context.own_name_or(user)?;
        let status = broker::call(&engine.config, &Call::Status { user });
        return status.map(Status::Account).map_err(|error| {
            anyhow!("run this as root, with sudo, or start the broker ({error:#})")
        });
    }
    if let Some(user) = user {
        let account = context.account(user)?;
        let mut status = engine.store.read(Reach::All, |ledger| {
            tierlock_admin::status::account_status(engine, ledger, &account)
        })?;
        if let Some(source) = source {
            let origin = tierlock_admin::status::origin_of(&source, &account, "");
            let counted = engine
                .config
                .policy()
                .attempt(account, &Default::default(), &origin)
                .counted_source();
            status.sources.retain(|it| {
                [&source, &counted].iter().any(|wanted| it.source == wanted.to_string())
            });
        }
        return Ok(Status::Account(status));
    }
    Ok(engine.store.read(Reach::All, |ledger| {
        if let Some(source) = &source {
            return tierlock_admin::status::address_status(ledger, source, address)
                .map(Status::Source);
        }
        let (mut accounts, mut sources) = (Vec::new(), Vec::new());
        for account in ledger.accounts()? {
            let status = tierlock_admin::status::account_status(engine, ledger, &account)?;
            accounts.extend(
                (status.locked || !(args.locked || status.sources.is_empty())).then_some(status),
            );
        }
        for source in ledger.sources()? {
            let status = tierlock_admin::status::source_status(ledger, &source)?;
            sources.extend(
                (status.locked || !(args.locked || status.failures == 0)).then_some(status),
            );
        }
        accounts.sort_by_key(|status| !status.locked);
        sources.sort_by_key(|status| !status.locked);
        Ok(Status::All { accounts, sources })
    })?)
}

pub fn observe_notice(context: &Context) -> &'static str {
    match context.engine.config.is_enforcing() {
        true => "",
        false => "\n\nThe policy is in observe mode: locks are logged, and nobody is refused.",
    }
}

fn failures_of(account: &AccountStatus) -> usize {
    // The fleet's counters include this host's.
    let sum = |is_fleet| {
        let counters = account.sources.iter().filter(|it| (it.scope == "fleet") == is_fleet);
        counters.map(|it| it.failures.max(it.failures_24h) as usize).sum::<usize>()
    };
    sum(true).max(sum(false))
}
