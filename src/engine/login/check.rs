//! The steps that ask whether a login may go on.

use tierlock_policy::{Effect, Lock};

use super::{Login, Verdict};
use crate::config::OnError;
use crate::{Engine, Event, Kind, Result, now};

impl Engine {
    /// The first check of a login, and each one while it waits, first counts what others abandoned.
    pub(super) fn check(&self, login: &mut Login) -> Result<Verdict> {
        if login.standing.is_none() || login.has_waited {
            self.count_abandoned().or_else(|fault| match fault.is_starvation() {
                true if login.is_at_users_mercy => Err(fault),
                _ => Ok(self.complain(fault)),
            })?;
        }
        if !login.open_at.is_some_and(|stamp| self.is_unchanged(&stamp)) {
            let (lock, standing, stamp) = self.consult(login, |ledger| {
                let case = ledger.case(&login.attempt, login.scope)?;
                Ok((case.refusal(), case.standing, ledger.stamp()))
            })?;
            (login.standing, login.open_at) = (Some(standing), stamp.filter(|_| lock.is_none()));
            if let Some(lock) = lock {
                return Ok(self.refuse(login, lock));
            }
        }
        if self.config.on_error == OnError::Deny && !login.attempt.rules.exempt {
            self.ensure_recording()?;
        }
        Ok(Verdict::OPEN)
    }

    /// Keys and cron guess nothing, so no fault of ours refuses them.
    pub(super) fn check_key(&self, login: &Login) -> Verdict {
        let lock = self.view(login, |ledger| ledger.key_refusal(&login.attempt, login.scope));
        let lock = lock.inspect_err(|fault| self.complain(fault)).unwrap_or_default();
        lock.map_or(Verdict::OPEN, |lock| self.refuse(login, lock))
    }

    /// Its refusal is in the journal already, where it looks like any guess.
    pub(super) fn let_through(&self, login: &Login, lock: &Lock, by_key: bool) -> Verdict {
        if !self.config.is_enforcing() {
            let reason = if by_key { Event::NO_PASSWORD } else { Event::RIGHT_PASSWORD };
            let event = login.facts.event(Kind::WouldBeRefused, now()).with_lock(lock);
            self.publish(&[Event { reason: Some(reason.into()), ..event }]);
        }
        Verdict::OPEN
    }

    fn refuse(&self, login: &Login, lock: Lock) -> Verdict {
        let now = now();
        self.log(login, &[Effect::Refused(lock.clone())], now, |_| ());
        Verdict::locked(lock, now, false)
    }
}
