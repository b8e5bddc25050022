//! An ordinary user can kill or stop their own `su` as soon as they see that a guess was wrong.
//! So the failure is written down before the verifier gets the answer, and taken back afterwards.

use std::time::Duration;

use nix::errno::Errno;
use nix::sys::signal::kill;
use nix::unistd::{Pid, getpid};
use serde::{Deserialize, Serialize};
use tierlock_policy::{Factor, Span, Time};

use crate::spill::Entry;
use crate::{Change, Engine, Facts, Fault, Login, Result, now};

/// Long enough for a verifier that waits on a phone.
const LONGEST_CHECK: Span = Span(120_000);
const TURN_POLL: Duration = Duration::from_millis(20);
const TURN_POLLS: u32 = 500;

#[derive(Serialize, Deserialize)]
pub(crate) struct Pending {
    pid: i32,
    /// For whoever finds the entry abandoned, and logs it.
    pub facts: Facts,
}

impl Entry {
    /// A pending entry counts once its process is gone or has stalled.
    pub fn is_settled(&self, now: Time) -> bool {
        self.pending.as_ref().is_none_or(|pending| {
            now.0.abs_diff(self.at.0) > LONGEST_CHECK.0
                || kill(Pid::from_raw(pending.pid), None) == Err(Errno::ESRCH)
        })
    }
}

impl Engine {
    pub(crate) fn announce(&self, login: &mut Login, factor: Factor) -> Result<()> {
        if login.pending.is_some() || login.attempt.rules.exempt {
            return Ok(());
        }
        let (attempt, scope) = (login.attempt.clone(), login.scope);
        let entry = Entry {
            at: now(),
            change: Change::Failure { attempt, scope, factor, digest: None },
            pending: Some(Pending { pid: getpid().as_raw(), facts: login.facts.clone() }),
        };
        let name = self.spill.add(&entry, 0)?;
        login.pending = Some(name.clone());
        if self.config.is_enforcing() { self.wait_for_turn(login, &name, factor) } else { Ok(()) }
    }

    /// No more answers are checked at once than there are attempts left, or stopping many
    /// processes would buy many guesses. The others queue, so parallel correct logins all pass.
    fn wait_for_turn(&self, login: &Login, own: &str, factor: Factor) -> Result<()> {
        for _ in 0..TURN_POLLS {
            let may_go = self.view(|ledger| {
                let ahead = ledger.pending_before(own, &login.attempt);
                Ok(ahead == 0
                    || ledger.refusal(&login.attempt, login.scope)?.is_some()
                    || ledger
                        .remaining(&login.attempt, login.scope, factor)?
                        .is_none_or(|left| ahead < left as usize))
            })?;
            if may_go {
                return Ok(());
            }
            std::thread::sleep(TURN_POLL);
        }
        Err(Fault::Crowded)
    }

    pub(crate) fn withdraw(&self, login: &mut Login) {
        if let Some(name) = login.pending.take() {
            self.spill.remove(&name);
        }
    }

    /// Whether another process took this login for dead, and has counted its failure.
    pub(crate) fn was_counted_meanwhile(&self, login: &Login) -> bool {
        login.pending.as_ref().is_some_and(|name| !self.spill.contains(name))
    }
}
