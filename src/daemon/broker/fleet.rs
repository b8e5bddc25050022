//! Puts what the fleet has seen into the store. Whatever the relay says, it touches neither root's
//! account, nor a local source, nor an administrator's lock.

use anyhow::Result;
use tierlock_engine::policy::{
    Account, AccountRecord, Effect, Factor, Lock, Rule, Source, Tally, Target, Time,
};
use tierlock_engine::{Engine, Event, Facts, Ledger, Scope, Subject, text};
use tierlock_support::broker::{Shared, SharedRecord};

pub fn install(engine: &Engine, batch: &[Shared]) -> Result<()> {
    let mut known = Vec::new();
    for shared in batch {
        known.extend(subject_of(engine, &shared.record)?.map(|subject| (subject, shared)));
    }
    let events = engine.transact(|ledger| {
        known
            .iter()
            .map(|(subject, shared)| install_one(ledger, subject, shared))
            .collect::<Result<Vec<_>, _>>()
    })?;
    engine.publish(&events.concat());
    Ok(())
}

/// Accounts match by name, since uids differ from host to host.
fn subject_of(engine: &Engine, record: &SharedRecord) -> Result<Option<Subject>> {
    Ok(match record {
        SharedRecord::Account(name, _) => {
            let account = engine.account(name.as_bytes())?;
            (account.uid.is_some_and(|uid| uid != 0) && account.name == *name)
                .then_some(Subject::Account(account))
        }
        SharedRecord::Source(source, _) => {
            (is_shareable(source) && source.is_lockable()).then(|| Subject::Source(source.clone()))
        }
    })
}

fn is_shareable(source: &Source) -> bool {
    let name = source.to_string();
    source.is_remote() && text::inert(&name) == name
}

/// Returns the events of the locks that this host is the one to announce.
fn install_one(
    ledger: &mut Ledger,
    subject: &Subject,
    shared: &Shared,
) -> tierlock_engine::Result<Vec<Event>> {
    let (fleets, own) = match (subject, shared.record.clone()) {
        (Subject::Account(account), SharedRecord::Account(_, record)) => {
            let record = vetted(record, account);
            ledger.put_account(account, Scope::Fleet, &record)?;
            let mut own = ledger.account(account, Scope::Host)?;
            own.lift(|lock| lock.is_liftable() && shared.lifted.contains(&lock.since));
            clear_up_to(&mut own.tally, shared.reset);
            adopt_logins(&mut own, &record);
            ledger.put_account(account, Scope::Host, &own)?;
            (record.tally.locks, own.tally.locks)
        }
        (Subject::Source(source), SharedRecord::Source(_, mut record)) => {
            record.locks.retain(|lock| {
                lock.target == Target::Source && lock.earned_by.is_empty() && !lock.is_manual()
            });
            record
                .failures
                .iter_mut()
                .for_each(|failure| failure.party = text::inert(&failure.party));
            ledger.put_source(source, Scope::Fleet, &record)?;
            let mut own = ledger.source(source, Scope::Host)?;
            clear_up_to(&mut own, shared.reset);
            ledger.put_source(source, Scope::Host, &own)?;
            (record.locks, own.locks)
        }
        _ => return Ok(Vec::new()),
    };
    let mut events = Vec::new();
    for lock in fleets.iter().filter(|lock| own.iter().all(|held| held.since != lock.since)) {
        if let Some(failure) = shared.earned_here.iter().find(|failure| failure.time == lock.since)
        {
            ledger.impose(subject, Scope::Host, lock)?;
            events.extend(announcement(subject, lock, failure));
        }
    }
    Ok(events)
}

fn vetted(mut record: AccountRecord, account: &Account) -> AccountRecord {
    record.tally.locks.retain(|lock| lock.target == Target::Account && !lock.is_manual());
    record.tally.locks.iter_mut().for_each(|lock| lock.earned_by.retain(is_shareable));
    record.tally.failures.retain(|failure| is_shareable(&failure.party));
    record.logins.retain(|login| is_shareable(&login.source));
    AccountRecord { uid: account.uid, repeats: Vec::new(), ..record }
}

fn clear_up_to<Party>(tally: &mut Tally<Party>, reset: Option<Time>) {
    tally.locks.retain(|lock| lock.is_manual() || Some(lock.since) > reset);
    tally.failures.retain(|failure| Some(failure.at) > reset);
}

/// A login on any host makes its source familiar here, and forgives its failures here.
fn adopt_logins(own: &mut AccountRecord, fleets: &AccountRecord) {
    for login in &fleets.logins {
        own.befriend(&login.source, login.at);
        let failures = own.tally.failures.iter_mut();
        failures
            .filter(|it| {
                it.party == login.source && it.factor == Factor::Password && it.at < login.at
            })
            .for_each(|it| it.forgiven = true);
    }
}

fn announcement(subject: &Subject, lock: &Lock, failure: &Event) -> Vec<Event> {
    let about = Facts::about(subject, Scope::Host);
    let [source, address, service] = [&failure.source, &failure.address, &failure.service]
        .map(|it| it.as_ref().map(text::inert));
    let facts = Facts { source: about.source.clone().or(source), address, service, ..about };
    let attack = (lock.rule == Rule::Distributed).then_some(Effect::DistributedAttack);
    let effects: Vec<Effect> = attack.into_iter().chain([Effect::Locked(lock.clone())]).collect();
    facts.events(&effects, lock.since, |_| ())
}
