//! `tierlock check`

use std::process::ExitCode;

use anyhow::{Context as _, Result, ensure};
use serde_json::{Value, json};
use tierlock_admin::status::{LockStatus, origin_of, stranger};
use tierlock_policy::{Origin, Scope, Source};
use tierlock_store::Reach;

use super::status::{cause, observe_notice};
use crate::context::Context;
use crate::names::Whom;
use crate::options::Options;
use crate::output::{self, BAD, GOOD, paint, time_left};
use crate::words;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// The same as --source [default: any stranger]
    #[arg(long, value_name = "ADDR")]
    from: Option<String>,
    /// The PAM service [default: sshd, and any program without privilege]
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// Ask about a login by SSH key
    #[arg(long)]
    key: bool,
}

pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let service = args.service.as_deref().unwrap_or("sshd");
    let context = &options.context_of(service)?;
    let (user, source) = args.whom.split()?;
    ensure!(source.is_none() || args.from.is_none(), "name at most one address");
    let from = source.or(args.from.as_deref());
    let Some(user) = user else {
        return source_alone(context, from.context("say what to check: a USER or an address")?);
    };
    let (engine, account) = (&context.engine, context.account(user)?);
    let origin = match from {
        None => stranger(service),
        Some(from) => {
            let origin = origin_of(&context.source(from)?, &account, service);
            // Trust is decided on the whole address, not on its prefix.
            Origin { address: from.parse().ok().or(origin.address), ..origin }
        }
    };
    let member = engine.membership(&account)?;
    let attempt = engine.config.policy().attempt(account, &member, &origin);
    let (lock, circle) = engine.store.read(Reach::All, |ledger| {
        let found = ledger.refusal_for_any_caller(&attempt, args.key, args.service.as_deref())?;
        let lock = found.map(|(lock, scope)| LockStatus::of(&lock, scope, ledger)).transpose()?;
        Ok((lock, ledger.case(&attempt, Scope::Host)?.standing.circle))
    })?;

    let (user, source) = (&attempt.account.name, from.map(|_| &attempt.source));
    let source = source.map(Source::to_string);
    let login = format!("{user} from {}", source.as_deref().unwrap_or("a stranger"));
    let facts = json!({ "user": user, "source": source, "circle": circle });
    Ok(answer(context, &login, facts, lock.as_ref()))
}

/// Whether the source itself is locked, whichever account it may ask for.
fn source_alone(context: &Context, source: &str) -> Result<ExitCode> {
    let (engine, address, source) = (&context.engine, source.parse().ok(), context.source(source)?);
    let status = engine.store.read(Reach::All, |ledger| {
        tierlock_admin::status::address_status(ledger, &source, address)
    })?;
    let facts = json!({ "user": null, "source": status.source });
    Ok(answer(context, &status.source, facts, status.locks.first()))
}

fn answer(context: &Context, login: &str, mut facts: Value, lock: Option<&LockStatus>) -> ExitCode {
    let is_refused = lock.is_some() && context.engine.config.is_enforcing();
    (facts["locked"], facts["lock"]) = (json!(is_refused), json!(lock));
    let (locked, notice) = (paint(BAD, "locked"), observe_notice(context));
    // The exit code is the answer, even if nobody reads the text.
    let _ = match lock {
        _ if context.json => output::print_json(&facts),
        None => output::print(format_args!("{login}: {}", paint(GOOD, "open"))),
        Some(lock) if context.is_for_a_person() => output::print(format_args!(
            "{login}: {locked} {}\n  {}{notice}",
            words::until(lock),
            words::why_and_where(lock)
        )),
        Some(lock) => output::print(format_args!(
            "{login}: {locked} ({}, {}), {}{}{notice}",
            lock.code,
            cause(lock),
            time_left(lock.remaining_seconds),
            lock.remaining_seconds.map_or("", |_| " left"),
        )),
    };
    ExitCode::from(u8::from(is_refused))
}
