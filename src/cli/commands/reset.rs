//! `tierlock reset`

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Result, bail};
use serde_json::json;
use tierlock_engine::policy::{Account, Lock, Source, Target};
use tierlock_engine::status::origin_of;
use tierlock_engine::{Actor, Engine, Ledger, Scope, Subject};

use crate::context::name_of;
use crate::options::Options;
use crate::output::{self, count};

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Args {
    user: Option<OsString>,
    /// Unlock a source
    #[arg(long, value_name = "ADDR")]
    source: Option<String>,
    /// Unlock every account and source
    #[arg(long)]
    all: bool,
}

/// Resets every store that logins use.
pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    if args.user.is_none() && args.source.is_none() && !args.all {
        bail!("say what to reset: a USER, --source ADDR or --all");
    }
    let (mut name, mut lifted, mut remaining) = ("everything".into(), Vec::new(), BTreeSet::new());
    for (context, _) in options.stores()? {
        let (engine, actor) = (&context.engine, context.actor()?);
        let outcome = match context.subject(args.user.as_deref(), args.source.as_deref())? {
            None => (engine.reset_all(&actor)?, BTreeSet::new()),
            Some(subject) => {
                name = name_of(&subject);
                one(engine, &subject, &actor)?
            }
        };
        lifted.extend(outcome.0);
        remaining.extend(outcome.1);
    }
    report(options.json, &name, &lifted, &remaining)?;
    Ok(ExitCode::SUCCESS)
}

/// Returns the locks that it lifted, and what still refuses the same logins.
pub fn one(
    engine: &Engine,
    subject: &Subject,
    actor: &Actor,
) -> Result<(Vec<Lock>, BTreeSet<Subject>)> {
    // These only feed the advice, so a store that cannot be read must not stop the reset.
    let pairs = engine.inspect(|ledger| recent_pairs(engine, ledger, subject)).unwrap_or_default();
    let lifted = engine.reset(subject, actor)?;
    let remaining = engine.inspect(|ledger| still_locked(engine, ledger, &pairs));
    Ok((lifted, remaining.unwrap_or_default()))
}

pub fn advice(locked: &Subject) -> String {
    let flag = if matches!(locked, Subject::Source(_)) { "--source " } else { "" };
    let name = name_of(locked);
    format!("{name} is still locked; `tierlock reset {flag}{name}` lifts that.")
}

/// The accounts and sources that have failed together, with `subject` on one side.
fn recent_pairs(
    engine: &Engine,
    ledger: &mut Ledger,
    subject: &Subject,
) -> tierlock_engine::Result<BTreeSet<(Account, Source)>> {
    let mut pairs = BTreeSet::new();
    for scope in ledger.scopes(subject)? {
        match subject {
            Subject::Account(account) => {
                let failures = ledger.account(account, scope)?.tally.failures;
                pairs.extend(failures.into_iter().map(|failure| (account.clone(), failure.party)));
            }
            Subject::Source(source) => {
                for failure in ledger.source(source, scope)?.failures {
                    pairs.insert((engine.account(failure.party.as_bytes())?, source.clone()));
                }
            }
        }
    }
    Ok(pairs)
}

fn still_locked(
    engine: &Engine,
    ledger: &mut Ledger,
    pairs: &BTreeSet<(Account, Source)>,
) -> tierlock_engine::Result<BTreeSet<Subject>> {
    let mut locked = BTreeSet::new();
    for (account, source) in pairs {
        let origin = origin_of(source, account, "");
        let attempt =
            engine.config.policy().attempt(account.clone(), &engine.membership(account)?, &origin);
        locked.extend(ledger.refusal(&attempt, Scope::Host)?.map(|lock| match lock.target {
            Target::Account => Subject::Account(attempt.account),
            Target::Source => Subject::Source(attempt.source),
        }));
    }
    Ok(locked)
}

fn report(json: bool, name: &str, lifted: &[Lock], remaining: &BTreeSet<Subject>) -> Result<()> {
    if json {
        let still_locked: Vec<String> = remaining.iter().map(name_of).collect();
        let outcome =
            json!({ "reset": name, "lifted": lifted.len(), "still_locked": still_locked });
        return Ok(output::print_json(&outcome)?);
    }
    output::print(format_args!(
        "Reset {name}: {} lifted, counters cleared.",
        count(lifted.len(), "lock")
    ))?;
    Ok(remaining.iter().map(advice).try_for_each(output::print)?)
}
