//! Puts what the fleet has seen into the store. Whatever the relay says, it touches neither root's
//! account, nor a local source, nor an administrator's lock.

use anyhow::Result;
use tierlock_engine::policy::{
    Account, AccountRecord, Effect, Factor, Lock, Rule, Source, Tally, Target,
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

/// Returns the events of the locks that this lifts here, or that this host is to announce.
fn install_one(
    ledger: &mut Ledger,
    subject: &Subject,
    shared: &Shared,
) -> tierlock_engine::Result<Vec<Event>> {
    let mut events = Vec::new();
    for scope in ledger.scopes(subject)?.into_iter().filter(|scope| *scope != Scope::Fleet) {
        let lifted: Vec<Effect> =
            clear(ledger, subject, scope, shared)?.into_iter().map(Effect::Lifted).collect();
        events.extend(
            Facts::about(subject, scope)
                .events(&lifted, ledger.now(), |it| it.by = Some(Event::BY_FLEET.into())),
        );
    }
    let (fleets, own) = match (subject, shared.record.clone()) {
        (Subject::Account(account), SharedRecord::Account(_, record)) => {
            let (record, mut own) =
                (vetted(record, account), ledger.account(account, Scope::Host)?);
            adopt_logins(&mut own, &record);
            ledger.put_account(account, Scope::Fleet, &record)?;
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
            (record.locks, ledger.source(source, Scope::Host)?.locks)
        }
        _ => return Ok(events),
    };
    for lock in &fleets {
        let is_known = own.contains(lock)
            || own.iter().chain(&fleets).any(|other| other != lock && covers(other, lock));
        if let Some(failure) =
            shared.earned_here.iter().find(|failure| failure.time == lock.since && !is_known)
        {
            ledger.impose(subject, Scope::Host, lock)?;
            events.extend(announcement(subject, lock, failure));
        }
    }
    Ok(events)
}

/// Hosts that were cut off from each other can each end with a lock for the same attack.
fn covers(other: &Lock, lock: &Lock) -> bool {
    let has_same_cause =
        lock.earned_by.is_empty() || lock.earned_by.iter().any(|it| other.earned_by.contains(it));
    !other.is_manual() && other.rank >= lock.rank && has_same_cause
}

/// Applies other hosts' resets and unlocks to one of this host's records. Returns what they lift.
fn clear(
    ledger: &mut Ledger,
    subject: &Subject,
    scope: Scope,
    shared: &Shared,
) -> tierlock_engine::Result<Vec<Lock>> {
    match subject {
        Subject::Account(account) => {
            let mut record = ledger.account(account, scope)?;
            let lifted = clear_tally(&mut record.tally, shared, Source::is_remote);
            ledger.put_account(account, scope, &record).map(|()| lifted)
        }
        Subject::Source(source) => {
            let mut record = ledger.source(source, scope)?;
            let lifted = clear_tally(&mut record, shared, |_| true);
            ledger.put_source(source, scope, &record).map(|()| lifted)
        }
    }
}

/// An administrator's reset clears all before it. An owner's unlock clears one lock, and the
/// remote failures up to it.
fn clear_tally<Party>(
    tally: &mut Tally<Party>,
    shared: &Shared,
    is_remote: fn(&Party) -> bool,
) -> Vec<Lock> {
    let is_lifted =
        |lock: &Lock| Some(lock.since) <= shared.reset || shared.lifted.contains(&lock.since);
    let lifted: Vec<Lock> =
        tally.locks.extract_if(.., |lock| !lock.is_manual() && is_lifted(lock)).collect();
    let last_unlock = shared.lifted.iter().max().copied();
    tally.failures.retain(|it| {
        Some(it.at) > shared.reset && (Some(it.at) > last_unlock || !is_remote(&it.party))
    });
    lifted
}

fn vetted(mut record: AccountRecord, account: &Account) -> AccountRecord {
    record.tally.locks.retain(|lock| lock.target == Target::Account && !lock.is_manual());
    record.tally.locks.iter_mut().for_each(|lock| lock.earned_by.retain(is_shareable));
    record.tally.failures.retain(|failure| is_shareable(&failure.party));
    record.logins.retain(|login| is_shareable(&login.source));
    AccountRecord { uid: account.uid, repeats: Vec::new(), ..record }
}

/// A login on any host makes its source familiar here, and forgives its failures here.
fn adopt_logins(own: &mut AccountRecord, fleets: &AccountRecord) {
    for login in fleets.logins.iter().rev() {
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
