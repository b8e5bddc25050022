//! `tierlock check`

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;
use tierlock_engine::Scope;
use tierlock_engine::policy::{Origin, Source};
use tierlock_engine::status::{LockStatus, origin_of, stranger};

use super::status::{cause, observe_notice};
use crate::options::Options;
use crate::output::{self, BAD, GOOD, paint, time_left};

#[derive(clap::Args)]
pub struct Args {
    user: OsString,
    /// An address, or a source such as console or local [default: any stranger]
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
    let (engine, account) = (&context.engine, context.account(&args.user)?);
    let origin = match &args.from {
        None => stranger(service),
        Some(from) => {
            let origin = origin_of(&context.source(from)?, &account, service);
            // Trust is decided on the whole address, not on its prefix.
            Origin { address: from.parse().ok().or(origin.address), ..origin }
        }
    };
    let member = engine.membership(&account)?;
    let attempt = engine.config.policy().attempt(account, &member, &origin);
    let (lock, circle) = engine.inspect(|ledger| {
        let found = ledger.refusal_for_any_caller(&attempt, args.key, args.service.as_deref())?;
        let lock = found.map(|(lock, scope)| LockStatus::of(&lock, scope, ledger)).transpose()?;
        Ok((lock, ledger.case(&attempt, Scope::Host)?.standing.circle))
    })?;

    let is_refused = lock.is_some() && engine.config.is_enforcing();
    let (user, source) = (&attempt.account.name, args.from.as_ref().map(|_| &attempt.source));
    let source = source.map(Source::to_string);
    let login = format!("{user} from {}", source.as_deref().unwrap_or("a stranger"));
    // The exit code is the answer, even if nobody reads the text.
    let _ = match &lock {
        _ if context.json => output::print_json(
            &json!({ "user": user, "source": source, "circle": circle, "locked": is_refused, "lock": lock }),
        ),
        None => output::print(format_args!("{login}: {}", paint(GOOD, "open"))),
        Some(lock) => output::print(format_args!(
            "{login}: {} ({}, {}), {}{}{}",
            paint(BAD, "locked"),
            lock.code,
            cause(lock),
            time_left(lock.remaining_seconds),
            lock.remaining_seconds.map_or("", |_| " left"),
            observe_notice(context),
        )),
    };
    Ok(ExitCode::from(u8::from(is_refused)))
}
