//! Settles the answers whose logins died before their verdict.

use serde::{Deserialize, Serialize};
use tierlock_journal::{CommonFields, Event, Kind};
use tierlock_policy::{Attempt, Guess, Time};
use tierlock_store::{Change, Outcome, Reach, Result};
use tierlock_system::now;

use super::events::label_failure;
use super::places::{Label, Places};
use crate::Engine;

/// All that it takes to count and log it.
#[derive(Serialize, Deserialize)]
pub(super) struct Answer {
    pub at: Time,
    pub attempt: Attempt,
    pub fields: CommonFields,
}

/// For a command, so that what it shows is up to date.
pub fn count_abandoned(engine: &Engine) -> Result<()> {
    match engine.answers.exists() {
        true => settle_among(engine, &Places::open(&engine.answers)?, None),
        false => Ok(()),
    }
}

pub(super) fn settle_among(engine: &Engine, places: &Places, own: Option<Label>) -> Result<()> {
    for label in places.labels()?.into_iter().filter(|it| Some(*it) != own && !places.is_held(*it))
    {
        match places.read::<Option<Answer>>(label)? {
            Some(Some(Some(answer))) => settle(engine, places, label, answer)?,
            _ => drop(places.remove(label)),
        }
    }
    Ok(())
}

/// Whoever can kill a login can do so on seeing that the guess was wrong, so there it is a failure.
/// Elsewhere a restart or a timeout is the likelier cause.
pub(super) fn settle(engine: &Engine, places: &Places, label: Label, answer: Answer) -> Result<()> {
    let Answer { at, attempt, fields } = answer;
    let (scope, is_a_failure) = (fields.scope, attempt.source.is_killable());
    let guess = Guess { is_unreported: true, ..Guess::wrong(label.factor) };
    let (change, when) = match is_a_failure {
        true => (Change::Failure { attempt: attempt.clone(), scope, guess }, at),
        false => (Change::Death { attempt: attempt.clone(), scope, answered: at }, now()),
    };
    // The link goes last, since whoever counts may be killed too. Nobody must count it again.
    let outcome = engine.store.change(Reach::Attempt(&attempt), |ledger| {
        match ledger.note_answer(label.pool ^ label.byte as u64)? {
            true => ledger.apply_at(&change, when),
            false => Ok(Outcome::default()),
        }
    })?;
    if places.remove(label).is_ok() && !is_a_failure {
        let refusal = fields.event(Kind::LoginRefused, now());
        engine.log.publish(&[Event { reason: Some(Event::UNFINISHED.into()), ..refusal }]);
    }
    engine.log.publish(&fields.events(&outcome.effects, outcome.at, |event| {
        label_failure(event, guess, None);
        event.note_standing(outcome.standing);
    }));
    Ok(())
}
