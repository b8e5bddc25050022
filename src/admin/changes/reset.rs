//! Lifting locks and clearing counters.

use std::collections::BTreeSet;

use tierlock_engine::Engine;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Effect, Lock, Subject};
use tierlock_store::{Change, Result};
use tierlock_system::{now, text};

use super::common::{Actor, BATCH, TURN_FOR_LOGINS, at_once, log_changes};
use super::remaining::Surroundings;

const MOST_NAMED: usize = 20;

/// The locks that have been lifted.
#[derive(Default)]
pub struct Cleared {
    pub lifted: usize,
    /// Administrators' locks, which someone had a reason for.
    pub by_hand: usize,
    /// The first of those, each with whom it was on.
    pub named: Vec<(Subject, Lock)>,
    /// What still refuses the same logins.
    pub still_locked: BTreeSet<Subject>,
}

impl Cleared {
    pub fn add(&mut self, other: Cleared) {
        self.lifted += other.lifted;
        self.by_hand += other.by_hand;
        self.named.extend(other.named);
        self.named.truncate(MOST_NAMED);
        self.still_locked.extend(other.still_locked);
    }

    fn of(subjects: &[Subject], effects: &[Vec<Effect>]) -> Cleared {
        let mut cleared = Cleared::default();
        for (subject, effects) in subjects.iter().zip(effects) {
            for effect in effects {
                let Effect::Lifted(lock) = effect else { continue };
                let named =
                    Vec::from_iter(lock.is_manual().then(|| (subject.clone(), lock.clone())));
                cleared.add(Cleared {
                    lifted: 1,
                    by_hand: named.len(),
                    named,
                    ..Cleared::default()
                });
            }
        }
        cleared
    }
}

pub fn reset(engine: &Engine, subjects: &[Subject], actor: &Actor) -> Result<Cleared> {
    // These only feed the advice, so a store that cannot be read must not stop the reset.
    let surroundings = Surroundings::of(engine, subjects).unwrap_or_default();
    let mut effects = clear(engine, subjects, true)?;
    // A reset that lifts nothing here is still logged: a fleet may have failures to clear.
    effects.iter_mut().filter(|it| it.is_empty()).for_each(|it| it.push(Effect::CounterReset));
    log_changes(engine, subjects.iter().zip(effects.iter().map(Vec::as_slice)), actor);
    let still_locked = surroundings.still_locked(engine).unwrap_or_default();
    Ok(Cleared { still_locked, ..Cleared::of(subjects, &effects) })
}

pub fn reset_all(engine: &Engine, actor: &Actor) -> Result<Cleared> {
    let (mut subjects, mut cleared) = (engine.store.subjects().peekable(), Cleared::default());
    let mut is_first = true;
    while subjects.peek().is_some() {
        let batch = subjects.by_ref().take(BATCH).collect::<Result<Vec<_>>>()?;
        let is_all = std::mem::take(&mut is_first) && subjects.peek().is_none();
        let effects = clear(engine, &batch, is_all)?;
        log_changes(engine, batch.iter().zip(effects.iter().map(Vec::as_slice)), actor);
        cleared.add(Cleared::of(&batch, &effects));
        std::thread::sleep(TURN_FOR_LOGINS);
    }
    let by = Some(text::inert(&actor.0));
    engine.log.publish(&[Event { by, ..Event::new(Kind::CounterReset, now()) }]);
    Ok(cleared)
}

/// In one change. If the file cannot be written, a few may go one by one into the spill area.
fn clear(engine: &Engine, subjects: &[Subject], may_spill: bool) -> Result<Vec<Vec<Effect>>> {
    let together = |subjects: &[Subject]| -> Result<Vec<_>> {
        at_once(engine, subjects, |ledger| {
            let reset = |it: &Subject| Ok(ledger.apply(&Change::Reset(it.clone()))?.effects);
            subjects.iter().map(reset).collect()
        })
    };
    together(subjects).or_else(|fault| match may_spill && (2..=BATCH).contains(&subjects.len()) {
        true => Ok(subjects.chunks(1).map(together).collect::<Result<Vec<_>>>()?.concat()),
        false => Err(fault),
    })
}
