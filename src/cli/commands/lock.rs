//! `tierlock lock`

use std::process::ExitCode;

use anyhow::{Context as _, Result, ensure};
use tierlock_admin::status::LockStatus;
use tierlock_policy::{Account, Scope, Span, Subject};

use super::status::observe_notice;
use crate::context::{Context, name_of};
use crate::names::Whom;
use crate::{length, output, words};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// How long, such as 2h or 7d
    #[arg(long = "for", value_name = "DURATION", default_value = "forever")]
    #[arg(value_parser = length::unambiguous)]
    length: Span,
    /// A note for the log and for `status`; the user never sees it
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let actor = context.actor()?;
    let (user, source) = args.whom.split()?;
    ensure!(user.is_none() || source.is_none(), "lock either a user or an address");
    let subject = context.subject(user, source)?;
    let subject = subject.context("say what to lock: a USER or --source ADDR")?;
    if let Subject::Source(source) = &subject {
        ensure!(
            source.is_lockable(),
            "only an address, a network, host:NAME or local:UID can be locked, not {source}"
        );
    }
    ensure!(args.length >= Span::SECOND, "a lock lasts at least 1s; `tierlock reset` lifts one");

    let lock = tierlock_admin::lock(
        &context.engine,
        &subject,
        args.length,
        args.reason.as_deref(),
        &actor,
    )?;
    let status = LockStatus::new(&lock, Scope::Host, lock.since);
    if context.json {
        output::print_json(&status)?;
        return Ok(ExitCode::SUCCESS);
    }
    let is_root = matches!(subject, Subject::Account(Account { uid: Some(0), .. }));
    let keeps_console = is_root && !context.engine.config.account.even_deny_root;
    let until = match &status.until {
        Some(until) if !context.is_for_a_person() => format!("until {until}"),
        _ => words::until(&status),
    };
    output::print(format_args!(
        "Locked {} {until}. Logins that are open now go on.{}{}",
        name_of(&subject),
        if keeps_console { " The console stays open to root." } else { "" },
        observe_notice(context),
    ))?;
    Ok(ExitCode::SUCCESS)
}
