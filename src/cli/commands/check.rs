//! `tierlock check`

use std::process::ExitCode;

use anyhow::{Context as _, Result, ensure};
use serde_json::{Value, json};
use tierlock_admin::status::{self, DropStatus, Firewall, LockStatus, Login, reset_command};
use tierlock_config::OnError;
use tierlock_engine::broker;
use tierlock_policy::Source;

use crate::flags::{Context, Options, Whom};
use crate::output::words::time_left;
use crate::output::{self, BAD, GOOD, paint, words};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// The same as --source [default: where the service's logins come from, or any stranger]
    #[arg(long, value_name = "ADDR")]
    from: Option<String>,
    /// The PAM service [default: the usual one for that source, and any program without privilege]
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// Ask about a login by SSH key
    #[arg(long)]
    key: bool,
}

struct Answer {
    login: String,
    facts: Value,
    lock: Option<LockStatus>,
    dropped: Option<DropStatus>,
    /// The commands that let a dropped login in.
    cure: Vec<String>,
    /// Why this login would meet no lock at all.
    unguarded: Option<String>,
}

pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let (user, source) = args.whom.split()?;
    ensure!(source.is_none() || args.from.is_none(), "name at most one address");
    let from = source.or(args.from.as_deref());
    let named = from.and_then(|from| from.parse().ok());
    let service = args.service.as_deref().unwrap_or(status::usual_service(named.as_ref()));
    let context = &options.context_of(service)?;
    let Some(user) = user else {
        let from = from.context("say what to check: a USER or an address")?;
        return Ok(source_alone(context, from)?.print(context));
    };

    let (engine, account) = (&context.engine, context.account(user)?);
    let source = match from {
        Some(from) => Some(context.source(from)?),
        None => status::usual_source(engine, &account, service)?,
    };
    let login = Login {
        account: &account,
        member: &engine.membership(&account)?,
        source: source.as_ref(),
        address: from.and_then(|it| it.parse().ok()),
        service: args.service.as_deref(),
        by_key: args.key,
    };
    let verdict = status::of_login(engine, &Firewall::read(&engine.config), &login)?;

    let needs_broker = status::is_screen_locker(service)
        || verdict.lock.as_ref().is_some_and(|lock| !lock.services.is_empty());
    let is_blind =
        || engine.config.on_error != OnError::Deny && !broker::is_answering(&engine.config);
    let phase = if args.key { "account" } else { "auth" };
    let stacks = options.telling_stacks();
    let lacks = |service: &str| stacks.as_ref().is_some_and(|it| it.lacks_tierlock(service, phase));
    let absence = format!("tierlock is not in the {phase} stack of {}", output::inert(service));
    // Unless a service was named, the lock holds if any service obeys it.
    let holds_elsewhere = || {
        args.service.is_none()
            && stacks.iter().flat_map(|it| it.login_services()).any(|it| !lacks(&it))
    };
    let unguarded = match () {
        () if lacks(service) && !holds_elsewhere() => Some(absence),
        () if lacks(service) && verdict.lock.is_some() => {
            output::warn(format_args!("{absence}, so the lock holds only at other services"));
            None
        }
        () if needs_broker && is_blind() => {
            Some("the broker is not running, so a program without privilege sees no lock".into())
        }
        () => None,
    };
    let (user, source) = (&account.name, source.map(|_| &verdict.source));
    let place = match source {
        None => "a stranger".into(),
        Some(Source::LocalUser(_)) if from.is_none() => "another local user".into(),
        Some(source) => source.to_string(),
    };
    let source = source.map(Source::to_string);
    let facts = json!({ "user": user, "source": source, "circle": verdict.circle });
    let login = format!("{user} from {place}");
    let (lock, dropped) = (verdict.lock, verdict.dropped);
    let cure = verdict.obstacles.iter().map(reset_command).collect();
    Ok(Answer { login, facts, lock, dropped, cure, unguarded }.print(context))
}

/// Whether the source itself is locked, whichever account it may ask for.
fn source_alone(context: &Context, typed: &str) -> Result<Answer> {
    let status = status::of_source(&context.engine, &context.source(typed)?, typed.parse().ok())?;
    let facts = json!({ "user": null, "source": status.source });
    let (lock, dropped) = (status.locks.into_iter().next(), status.dropped.into_iter().next());
    Ok(Answer { login: status.source, facts, lock, dropped, cure: Vec::new(), unguarded: None })
}

impl Answer {
    fn print(self, context: &Context) -> ExitCode {
        let Answer { login, mut facts, lock, dropped, cure, unguarded } = self;
        let is_unguarded = context.is_off || unguarded.is_some();
        let is_locked = lock.is_some() && context.engine.config.is_enforcing() && !is_unguarded;
        let is_refused = is_locked || dropped.is_some();
        (facts["locked"], facts["lock"]) = (json!(is_refused), json!(lock));
        if is_unguarded {
            facts["off"] = true.into();
        }
        let (open, locked, notice) = (paint(GOOD, "open"), paint(BAD, "locked"), context.notice());
        let mut text = match (lock, unguarded) {
            _ if dropped.is_some() && !is_locked => paint(BAD, "dropped"),
            _ if context.is_off => format!("{open}{notice}"),
            (_, Some(why)) => format!("{open}, as {why}"),
            (None, _) => open,
            (Some(lock), _) if context.is_for_a_person() => {
                format!(
                    "{locked} {}\n  {}{notice}",
                    words::until(&lock),
                    words::why_and_where(&lock)
                )
            }
            (Some(lock), _) => format!(
                "{locked} ({}, {}), {}{}{notice}",
                lock.code,
                words::cause(&lock),
                time_left(lock.remaining_seconds),
                lock.remaining_seconds.map_or("", |_| " left"),
            ),
        };
        if let Some(dropped) = dropped {
            facts["dropped"] = json!([dropped]);
            text += &format!("\n  {}", words::dropped(&dropped));
            text.extend((!cure.is_empty()).then(|| format!("\n  {}", words::cure(&cure))));
        }
        // The exit code is the answer, even if nobody reads the text.
        let _ = match context.json {
            true => output::print_json(&facts),
            false => output::print(format_args!("{login}: {text}")),
        };
        ExitCode::from(u8::from(is_refused))
    }
}
