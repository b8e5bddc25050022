//! `tierlock reset`

use std::collections::BTreeSet;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use serde_json::json;
use tierlock_admin::status::{LockStatus, reset_command};
use tierlock_admin::{Actor, Cleared, Surroundings};
use tierlock_engine::Engine;
use tierlock_policy::{Scope, Subject};

use crate::context::name_of;
use crate::names::Whom;
use crate::options::Options;
use crate::output::{self, count};
use crate::words;

const MOST_ADVICE: usize = 20;

#[derive(clap::Args)]
#[command(after_help = crate::names::LIST_HELP)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// Unlock every account and source
    #[arg(long, conflicts_with_all = ["names", "user", "source"])]
    all: bool,
}

#[derive(Default)]
struct Outcome {
    name: String,
    cleared: Cleared,
    remaining: BTreeSet<Subject>,
}

/// Resets every store that logins use.
pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let (mut outcome, list) = (Outcome::default(), args.whom.list()?);
    for (context, _) in options.stores()? {
        let (engine, actor) = (&context.engine, context.actor()?);
        if args.all {
            outcome.cleared.add(tierlock_admin::reset_all(engine, &actor)?);
            outcome.name = "everything".into();
            continue;
        }
        // All are looked up first, so that a typo in one changes nothing.
        let subjects = match &list {
            Some(list) => context.sources_in(list)?.into_iter().map(Subject::Source).collect(),
            None => args.whom.subjects(&context)?,
        };
        ensure!(!subjects.is_empty(), "say what to reset: a USER, --source ADDR or --all");
        outcome.name = match list {
            Some(_) => count(subjects.len(), "source"),
            None => subjects.iter().map(name_of).collect::<Vec<_>>().join(", "),
        };
        let (cleared, remaining) = clear(engine, &subjects, &actor)?;
        outcome.cleared.add(cleared);
        outcome.remaining.extend(remaining);
    }
    report(options.json, &outcome)?;
    Ok(ExitCode::SUCCESS)
}

/// Also returns what still refuses the same logins.
pub fn clear(
    engine: &Engine,
    subjects: &[Subject],
    actor: &Actor,
) -> Result<(Cleared, BTreeSet<Subject>)> {
    // These only feed the advice, so a store that cannot be read must not stop the reset.
    let surroundings = Surroundings::of(engine, subjects).unwrap_or_default();
    let cleared = tierlock_admin::reset(engine, subjects, actor)?;
    Ok((cleared, surroundings.still_locked(engine).unwrap_or_default()))
}

pub fn advice(locked: &Subject) -> String {
    format!("{} is still locked; `{}` lifts that.", name_of(locked), reset_command(locked))
}

fn report(json: bool, Outcome { name, cleared, remaining }: &Outcome) -> Result<()> {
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
