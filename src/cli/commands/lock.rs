//! `tierlock lock`

use std::process::ExitCode;

use anyhow::{Context as _, Result, ensure};
use serde_json::json;
use tierlock_admin::status::LockStatus;
use tierlock_admin::{Imposed, Order, lengths};
use tierlock_policy::{Account, Scope, Source, Span, Subject};

use crate::flags::{Context, Whom};
use crate::output::words::name_of;
use crate::output::{self, count, words};

/// Of the things that a list has done and its writer may not have meant.
const MOST_NAMED: usize = 10;

#[derive(clap::Args)]
#[command(after_help = crate::flags::LIST_HELP)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// How long, such as 2h or 7d
    #[arg(long = "for", value_name = "DURATION", default_value = "forever")]
    #[arg(value_parser = lengths::read)]
    length: (Span, Option<String>),
    /// A note for the log and for `status`; the user never sees it
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let (actor, (length, doubt)) = (context.actor()?, &args.length);
    ensure!(*length >= Span::SECOND, "a lock lasts at least 1s; `tierlock reset` lifts one");
    let (user, source) = args.whom.split()?;
    ensure!(user.is_none() || source.is_none(), "lock either a user or an address");
    let list = args.whom.list()?.map(|list| context.sources_in(&list)).transpose()?;
    let subjects = match &list {
        Some(sources) => sources.iter().cloned().map(Subject::Source).collect(),
        None => vec![one(context, args)?],
    };
    doubt.iter().for_each(output::warn);
    let (reason, may_shorten) = (args.reason.as_deref(), list.is_none());
    let order = Order { subjects: &subjects, length: *length, reason, may_shorten };
    let Imposed { lock, longer } = tierlock_admin::lock(&context.engine, &order, &actor)?;

    let status = LockStatus::new(&lock, Scope::Host, lock.since);
    let until = |status: &LockStatus| match &status.until {
        Some(until) if !context.is_for_a_person() => format!("until {until}"),
        _ => words::until(status),
    };
    let named: Vec<_> = (longer.iter().take(MOST_NAMED))
        .map(|(subject, held)| (name_of(subject), LockStatus::new(held, Scope::Host, lock.since)))
        .collect();
    if context.json {
        let mut facts = json!(status);
        match &list {
            Some(sources) => {
                (facts["sources"], facts["kept_longer"]) =
                    (json!(sources.len()), json!(longer.len()))
            }
            None => facts["replaced"] = json!(named.first().map(|(_, held)| held)),
        }
        output::print_json(&facts)?;
    } else {
        let is_root = matches!(subjects[0], Subject::Account(Account { uid: Some(0), .. }));
        let keeps_console = is_root && !context.engine.config.account.even_deny_root;
        output::print(format_args!(
            "Locked {} {}. Logins that are open now go on.{}{}",
            list.as_ref().map_or(name_of(&subjects[0]), |it| count(it.len(), "source")),
            until(&status),
            if keeps_console { " The console stays open to root." } else { "" },
            context.notice(),
        ))?;
    }
    let verb = if may_shorten { "replaced" } else { "kept" };
    let lines = named.iter().map(|(name, held)| {
        format!("This {verb} a longer lock on {name}, {} ({}).", until(held), words::why(held))
    });
    output::remarks(context.json, lines, longer.len())?;
    list.map_or(Ok(()), |sources| warn_of_own_addresses(context, &sources))?;
    Ok(ExitCode::SUCCESS)
}

fn one(context: &Context, args: &Args) -> Result<Subject> {
    let subject = args.whom.subjects(context)?.pop();
    let subject = subject.context("say what to lock: a USER or --source ADDR")?;
    if let Subject::Source(source) = &subject {
        ensure!(
            source.is_lockable(),
            "only an address, a network, host:NAME or local:UID can be locked, not {source}"
        );
    }
    Ok(subject)
}

/// Published lists hold the private ranges, and now and then somebody's home.
fn warn_of_own_addresses(context: &Context, sources: &[Source]) -> Result<()> {
    let private = sources.iter().filter(|it| it.is_private());
    let private = private.map(|source| format!("The list shuts out {source}, which is private."));
    let familiar = tierlock_admin::familiar_among(&context.engine, sources)?.into_iter();
    let familiar = familiar.map(|(account, source)| {
        format!("The list shuts out {source}, where {} logs in.", account.name)
    });
    let lines: Vec<_> = familiar.chain(private).collect();
    Ok(output::remarks(context.json, lines.iter().take(MOST_NAMED).cloned(), lines.len())?)
}
