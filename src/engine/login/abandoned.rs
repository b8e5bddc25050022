//! Counts, as unreported failures, the answers whose logins died before their verdict.

use tierlock_policy::Guess;
use tierlock_store::{Change, Outcome, Reach, Result};

use super::answers::{Answer, Answers, Label};
use super::events::label_failure;
use crate::Engine;

/// An answer that the broker held says nothing of its login when the broker dies.
pub(super) fn count_among(engine: &Engine, answers: &Answers, labels: &[Label]) -> Result<()> {
    let mut abandoned = labels.iter().filter(|label| answers.is_abandoned(**label));
    abandoned.try_for_each(|label| count(engine, *label, |it| !it.is_brokered))
}

pub(super) fn count(
    engine: &Engine,
    label: Label,
    is_a_failure: fn(&Answer) -> bool,
) -> Result<()> {
    let Some((hold, answer)) = Answers::open(&engine.answers)?.take_over(label)? else {
        return Ok(());
    };
    if let Some(Answer { id, attempt, scope, fields, .. }) = answer.filter(is_a_failure) {
        let guess = Guess { is_unreported: true, ..Guess::wrong(label.factor) };
        let change = Change::Failure { attempt: attempt.clone(), scope, guess };
        let reach = Reach::Attempt(&attempt);
        // Whoever counts it may be killed before withdrawing it, and the next must not count it too.
        let outcome = engine.store.change(reach, |ledger| match ledger.note_answer(id)? {
            true => ledger.apply_at(&change, label.at),
            false => Ok(Outcome::default()),
        })?;
        engine.log.publish(&fields.events(&outcome.effects, outcome.at, |event| {
            label_failure(event, guess, None);
            event.note_standing(outcome.standing);
        }));
    }
    hold.withdraw();
    Ok(())
}
