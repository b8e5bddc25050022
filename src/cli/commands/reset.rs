//! `tierlock reset`

use std::process::ExitCode;

use anyhow::{Result, ensure};
use serde_json::json;
use tierlock_admin::Cleared;
use tierlock_admin::status::{LockStatus, reset_command};
use tierlock_policy::{Scope, Subject};

use crate::flags::{Options, Whom};
use crate::output::words::name_of;
use crate::output::{self, count, words};

const MOST_ADVICE: usize = 20;

#[derive(clap::Args)]
#[command(after_help = crate::flags::LIST_HELP)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// Unlock every account and source
    #[arg(long, conflicts_with_all = ["names", "user", "source"])]
    all: bool,
}

/// Resets every store that logins use.
pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let (mut name, mut cleared) = (String::from("everything"), Cleared::default());
    let list = args.whom.list()?;
    for (context, _) in options.stores()? {
        let (engine, actor) = (&context.engine, context.actor()?);
        if args.all {
            cleared.add(tierlock_admin::reset_all(engine, &actor)?);
            continue;
        }
        // All are looked up first, so that a typo in one changes nothing.
        let subjects = match &list {
            Some(list) => context.sources_in(list)?.into_iter().map(Subject::Source).collect(),
            None => args.whom.subjects(&context)?,
        };
        ensure!(!subjects.is_empty(), "say what to reset: a USER, --source ADDR or --all");
        name = match list {
            Some(_) => count(subjects.len(), "source"),
            None => subjects.iter().map(name_of).collect::<Vec<_>>().join(", "),
        };
        cleared.add(tierlock_admin::reset(engine, &subjects, &actor)?);
    }
    report(options.json, &name, &cleared)?;
    Ok(ExitCode::SUCCESS)
}

pub fn advice(locked: &Subject) -> String {
    format!("{} is still locked; `{}` lifts that.", name_of(locked), reset_command(locked))
}

fn report(json: bool, name: &str, cleared: &Cleared) -> Result<()> {
    let remaining = &cleared.still_locked;
    if json {
        let still_locked: Vec<String> = remaining.iter().map(name_of).collect();
        output::print_json(
            &json!({ "reset": name, "lifted": cleared.lifted, "still_locked": still_locked }),
        )?;
    } else {
        let lifted = count(cleared.lifted, "lock");
        output::print(format_args!("Reset {name}: {lifted} lifted, counters cleared."))?;
        remaining.iter().take(MOST_ADVICE).map(advice).try_for_each(output::print)?;
        if let more @ 1.. = remaining.len().saturating_sub(MOST_ADVICE) {
            output::print(format_args!("So are {more} more; see `tierlock status --locked`."))?;
        }
    }
    let lines = cleared.named.iter().map(|(subject, lock)| {
        let why = words::why(&LockStatus::new(lock, Scope::Host, lock.since));
        format!("This lifted an administrator's lock on {} ({why}).", name_of(subject))
    });
    Ok(output::remarks(json, lines, cleared.by_hand)?)
}
