//! How a change reaches the store and the logs.

use std::time::Duration;

use nix::unistd::{Uid, User, geteuid, getuid};
use tierlock_engine::Engine;
use tierlock_journal::{CommonFields, Event};
use tierlock_policy::{Effect, Lock, Scope, Subject};
use tierlock_store::{Ledger, Reach, Result};
use tierlock_system::{now, text};

/// So that a commit is short, and copy-on-write has room.
pub(super) const BATCH: usize = 2000;
/// Longer than a waiting login sleeps between its tries for the store.
pub(super) const TURN_FOR_LOGINS: Duration = Duration::from_millis(5);

/// Who made a change, for the logs.
pub struct Actor(pub String);

impl Actor {
    /// For root, the person who has become root.
    pub fn behind_this_process() -> Actor {
        let login_uid = || std::fs::read_to_string("/proc/self/loginuid").ok()?.parse().ok();
        let name_of = |uid| Some(User::from_uid(uid).ok()??.name);
        let behind_root =
            || std::env::var("SUDO_USER").ok().or_else(|| name_of(Uid::from_raw(login_uid()?)));
        let name = geteuid().is_root().then(behind_root).flatten().or_else(|| name_of(getuid()));
        Actor(name.unwrap_or_else(|| getuid().to_string()))
    }
}

/// Runs `change` on each item, in commits that are short enough for logins to wait for.
pub fn in_batches<Item, T>(
    engine: &Engine,
    items: impl IntoIterator<Item = Item>,
    change: impl Fn(&mut Ledger, &Item) -> Result<T>,
) -> Result<Vec<T>> {
    let (mut items, mut results) = (items.into_iter().peekable(), Vec::new());
    while items.peek().is_some() {
        let batch: Vec<Item> = items.by_ref().take(BATCH).collect();
        let work = |ledger: &mut Ledger| batch.iter().map(|it| change(ledger, it)).collect();
        results.append(&mut engine.store.change(Reach::All, work)?);
        std::thread::sleep(TURN_FOR_LOGINS);
    }
    Ok(results)
}

/// Changes all of `subjects` or none. A change to one works through the spill area on a full disk.
pub(super) fn at_once<T>(
    engine: &Engine,
    subjects: &[Subject],
    work: impl Fn(&mut Ledger) -> Result<T>,
) -> Result<T> {
    engine.store.change(if let [one] = subjects { Reach::Subject(one) } else { Reach::All }, work)
}

pub(super) fn locks_of(ledger: &mut Ledger, subject: &Subject, scope: Scope) -> Result<Vec<Lock>> {
    Ok(match subject {
        Subject::Account(account) => ledger.account(account, scope)?.tally.locks,
        Subject::Source(source) => ledger.source(source, scope)?.locks,
    })
}

pub fn log_change(engine: &Engine, subject: &Subject, effects: &[Effect], actor: &Actor) {
    log_changes(engine, [(subject, effects)], actor);
}

pub(super) fn log_changes<'a>(
    engine: &Engine,
    changes: impl IntoIterator<Item = (&'a Subject, &'a [Effect])>,
    actor: &Actor,
) {
    let (now, mut changes) = (now(), changes.into_iter().peekable());
    let sign = |event: &mut Event| event.by = Some(text::inert(&actor.0));
    while changes.peek().is_some() {
        let events = changes.by_ref().take(BATCH).flat_map(|(subject, effects)| {
            CommonFields::about(subject, Scope::Host).events(effects, now, sign)
        });
        engine.log.publish(&Vec::from_iter(events));
    }
}
