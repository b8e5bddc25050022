//! `tierlock reset`

use std::collections::BTreeSet;
use std::io::IsTerminal;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use ipnet::IpNet;
use serde_json::json;
use tierlock_admin::Actor;
use tierlock_admin::status::{LockStatus, origin_of, source_status};
use tierlock_engine::Engine;
use tierlock_policy::{Account, Lock, Scope, Source, Subject, Target};
use tierlock_store::Ledger;
use tierlock_store::Reach;

use crate::context::name_of;
use crate::names::Whom;
use crate::options::Options;
use crate::output::{self, count};
use crate::words;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    whom: Whom,
    /// Unlock every account and source
    #[arg(long, conflicts_with_all = ["names", "user", "source"])]
    all: bool,
}

#[derive(Default)]
struct Outcome {
    names: Vec<String>,
    lifted: usize,
    /// Administrators' locks, which someone had a reason for, each with whom it was on.
    by_hand: Vec<(Subject, Lock)>,
    remaining: BTreeSet<Subject>,
}

/// Resets every store that logins use.
pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let mut outcome = Outcome::default();
    for (context, _) in options.stores()? {
        let (engine, actor) = (&context.engine, context.actor()?);
        if args.all {
            outcome.by_hand.extend(engine.store.read(Reach::All, locks_by_hand)?);
            outcome.lifted += tierlock_admin::reset_all(engine, &actor)?.len();
            outcome.names = vec!["everything".into()];
            continue;
        }
        // All are looked up first, so that a typo in one changes nothing.
        let subjects = args.whom.subjects(&context)?;
        ensure!(!subjects.is_empty(), "say what to reset: a USER, --source ADDR or --all");
        outcome.names = subjects.iter().map(name_of).collect();
        for subject in &subjects {
            let (lifted, remaining) = one(engine, subject, &actor)?;
            outcome.lifted += lifted.len();
            let by_hand = lifted.into_iter().filter(Lock::is_manual);
            outcome.by_hand.extend(by_hand.map(|lock| (subject.clone(), lock)));
            outcome.remaining.remove(subject);
            outcome.remaining.extend(remaining);
        }
    }
    report(options.json, &outcome)?;
    Ok(ExitCode::SUCCESS)
}

fn locks_by_hand(ledger: &mut Ledger) -> tierlock_store::Result<Vec<(Subject, Lock)>> {
    let (mut all, now) = (Vec::new(), ledger.now());
    let mut add = |subject: Subject, locks: Vec<Lock>| {
        let by_hand = locks.into_iter().filter(|lock| lock.is_manual() && lock.is_running(now));
        all.extend(by_hand.map(|lock| (subject.clone(), lock)));
    };
    for scope in [Scope::Host, Scope::Fleet] {
        for account in ledger.accounts()? {
            let locks = ledger.account(&account, scope)?.tally.locks;
            add(Subject::Account(account), locks);
        }
        for source in ledger.sources()? {
            let locks = ledger.source(&source, scope)?.locks;
            add(Subject::Source(source), locks);
        }
    }
    Ok(all)
}

/// Returns the locks that it lifted, and what still refuses the same logins.
pub fn one(
    engine: &Engine,
    subject: &Subject,
    actor: &Actor,
) -> Result<(Vec<Lock>, BTreeSet<Subject>)> {
    // These only feed the advice, so a store that cannot be read must not stop the reset.
    let pairs = engine
        .store
        .read(Reach::All, |ledger| recent_pairs(engine, ledger, subject))
        .unwrap_or_default();
    let lifted = tierlock_admin::reset(engine, subject, actor)?;
    let remaining =
        engine.store.read(Reach::All, |ledger| still_locked(engine, ledger, subject, &pairs));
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
) -> tierlock_store::Result<BTreeSet<(Account, Source)>> {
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
    subject: &Subject,
    pairs: &BTreeSet<(Account, Source)>,
) -> tierlock_store::Result<BTreeSet<Subject>> {
    let mut locked = BTreeSet::new();
    let own = if let Subject::Source(source) = subject { Some(source) } else { None };
    if let Some(network) = own.and_then(Source::as_network) {
        locked.extend(locked_within(ledger, network)?.into_iter().map(Subject::Source));
    }
    let mut on_networks = Vec::new();
    for addresses in pairs.iter().map(|it| &it.1).chain(own).filter_map(Source::addresses) {
        for (network, lock) in ledger.locks_around(addresses)? {
            locked.insert(Subject::Source(network));
            on_networks.push(lock);
        }
    }
    for (account, source) in pairs {
        let origin = origin_of(source, account, "");
        let attempt =
            engine.config.policy().attempt(account.clone(), &engine.membership(account)?, &origin);
        let lock =
            ledger.case(&attempt, Scope::Host)?.refusal().filter(|it| !on_networks.contains(it));
        locked.extend(lock.map(|lock| match lock.target {
            Target::Account => Subject::Account(attempt.account),
            Target::Source => Subject::Source(attempt.source),
        }));
    }
    Ok(locked)
}

/// The reset of a network lifts its own lock, and none of those on its parts.
fn locked_within(ledger: &mut Ledger, network: IpNet) -> tierlock_store::Result<Vec<Source>> {
    let mut locked = Vec::new();
    for source in ledger.sources()? {
        if source.addresses().is_some_and(|part| network.contains(&part))
            && source_status(ledger, &source)?.locks.iter().any(|lock| lock.network.is_none())
        {
            locked.push(source);
        }
    }
    Ok(locked)
}

fn report(json: bool, outcome: &Outcome) -> Result<()> {
    let Outcome { names, lifted, by_hand, remaining } = outcome;
    let name = names.join(", ");
    if json {
        let still_locked: Vec<String> = remaining.iter().map(name_of).collect();
        output::print_json(
            &json!({ "reset": name, "lifted": lifted, "still_locked": still_locked }),
        )?;
    } else {
        let lifted = count(lifted, "lock");
        output::print(format_args!("Reset {name}: {lifted} lifted, counters cleared."))?;
        remaining.iter().map(advice).try_for_each(output::print)?;
    }
    // The fleet holds a copy of each lock that this host began.
    let mut named = BTreeSet::new();
    for (subject, lock) in by_hand.iter().filter(|(on, lock)| named.insert((on, lock.since))) {
        let why = words::why(&LockStatus::new(lock, Scope::Host, lock.since));
        let line = format!("This lifted an administrator's lock on {} ({why}).", name_of(subject));
        match !json && std::io::stdout().is_terminal() {
            true => output::print(line)?,
            false => output::warn(line),
        }
    }
    Ok(())
}
