//! What the command and the daemon do to the answers of logins that they do not run themselves.

use tierlock_policy::Account;
use tierlock_store::Result;

use super::abandoned::count_among;
use super::answers::Answers;
use crate::Engine;

/// For a command, so that what it shows is up to date.
pub fn count_abandoned(engine: &Engine) -> Result<()> {
    let Some(mut answers) = Answers::find(&engine.answers)? else { return Ok(()) };
    let labels = answers.labels()?;
    count_among(engine, &answers, &labels)
}

/// For a reset, which stopped logins must not outlast.
pub fn drop_answers(engine: &Engine, account: &Account) {
    if let Ok(Some(mut answers)) = Answers::find(&engine.answers) {
        answers.drop_those_of(account);
    }
}
