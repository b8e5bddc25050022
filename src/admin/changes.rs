//! What an administrator does to the records.

use tierlock_engine::Engine;
use tierlock_journal::{self as journal, CommonFields, Event, Kind};
use tierlock_policy::{Account, Effect, Lock, Scope, Span, Subject, Target};
use tierlock_store::Reach;
use tierlock_store::{Change, Result};
use tierlock_system::{now, text};

/// Who made a change, for the logs.
pub struct Actor(pub String);

/// Returns the locks that it lifted. Works through the spill area on a full disk.
pub fn reset(engine: &Engine, subject: &Subject, actor: &Actor) -> Result<Vec<Lock>> {
    drop_answers(engine, subject);
    let effects = apply(engine, subject, &Change::Reset(subject.clone()))?;
    // A reset that lifts nothing here is still logged: a fleet may have failures to clear.
    let logged = if effects.is_empty() { &[Effect::CounterReset] } else { effects.as_slice() };
    log_change(engine, subject, logged, actor);
    Ok(lifted(effects))
}

/// Returns the locks that it lifted.
pub fn reset_all(engine: &Engine, actor: &Actor) -> Result<Vec<Lock>> {
    let subjects = engine.store.read(Reach::All, |ledger| {
        let accounts = ledger.accounts()?.into_iter().map(Subject::Account);
        Ok(accounts.chain(ledger.sources()?.into_iter().map(Subject::Source)).collect::<Vec<_>>())
    })?;
    let mut all = Vec::new();
    // In batches, so that logins get their turn and copy-on-write has room.
    for batch in subjects.chunks(2000) {
        batch.iter().for_each(|subject| drop_answers(engine, subject));
        let changes: Vec<_> = batch.iter().cloned().map(Change::Reset).collect();
        let effects: Vec<Vec<Effect>> = engine
            .store
            .change(Reach::All, |ledger| {
                changes.iter().map(|change| Ok(ledger.apply(change)?.effects)).collect()
            })
            .or_else(|fault| match batch.len() == subjects.len() {
                true => batch
                    .iter()
                    .zip(&changes)
                    .map(|(subject, it)| apply(engine, subject, it))
                    .collect(),
                false => Err(fault),
            })?;
        for (subject, effects) in batch.iter().zip(effects) {
            log_change(engine, subject, &effects, actor);
            all.extend(lifted(effects));
        }
    }
    engine
        .log
        .publish(&[Event { by: Some(actor.0.clone()), ..Event::new(Kind::CounterReset, now()) }]);
    Ok(all)
}

/// Works through the spill area on a full disk.
fn apply(engine: &Engine, subject: &Subject, change: &Change) -> Result<Vec<Effect>> {
    engine.store.change(Reach::Subject(subject), |ledger| Ok(ledger.apply(change)?.effects))
}

fn drop_answers(engine: &Engine, subject: &Subject) {
    if let Subject::Account(account) = subject {
        tierlock_engine::drop_answers(engine, account);
    }
}

pub fn lock(
    engine: &Engine,
    subject: &Subject,
    length: Span,
    reason: Option<&str>,
    actor: &Actor,
) -> Result<Lock> {
    let target = match subject {
        Subject::Account(_) => Target::Account,
        Subject::Source(_) => Target::Source,
    };
    let lock = Lock::manual(target, text::inert(&actor.0), reason.map(text::inert), length, now());
    let effects = apply(engine, subject, &Change::Impose(subject.clone(), lock.clone()))?;
    log_change(engine, subject, &effects, actor);
    Ok(lock)
}

/// Erases the account's records and journal lines. Returns how many of each there were.
pub fn forget(engine: &Engine, account: &Account, actor: &Actor) -> Result<(usize, usize)> {
    let sources = engine.store.read(Reach::All, |ledger| ledger.sources_naming(account))?;
    let records = engine.store.change(Reach::All, |ledger| ledger.forget(account, &sources))?;
    if records > 0 {
        engine.store.rebuild()?;
    }
    let lines = journal::erase(&engine.config.journal.dir, &account.name)?;
    if records + lines > 0 {
        engine.log.publish(&[Event {
            by: Some(text::inert(&actor.0)),
            ..Event::new(Kind::DataErased, now())
        }]);
    }
    Ok((records, lines))
}

pub fn log_change(engine: &Engine, subject: &Subject, effects: &[Effect], actor: &Actor) {
    let fields = CommonFields::about(subject, Scope::Host);
    engine
        .log
        .publish(&fields.events(effects, now(), |event| event.by = Some(text::inert(&actor.0))));
}

fn lifted(effects: Vec<Effect>) -> Vec<Lock> {
    let lock_of = |effect| if let Effect::Lifted(lock) = effect { Some(lock) } else { None };
    effects.into_iter().filter_map(lock_of).collect()
}
