//! The steps that ask whether a login may go on.

use tierlock_config::OnError;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Effect, Lock};
use tierlock_store::{Case, Reach, Result};
use tierlock_system::now;

use super::{Login, Verdict};

impl Login {
    pub(super) fn check(&mut self) -> Result<Verdict> {
        let store = &self.engine.store;
        if !self.open_at.is_some_and(|stamp| store.is_unchanged(&stamp)) {
            let (lock, standing, stamp) = store.read(Reach::Attempt(&self.attempt), |ledger| {
                let case = ledger.case(&self.attempt, self.scope)?;
                Ok((case.refusal(), case.standing, ledger.stamp()))
            })?;
            (self.standing, self.open_at) = (Some(standing), stamp.filter(|_| lock.is_none()));
            if let Some(lock) = lock {
                return Ok(self.refuse(lock));
            }
        }
        if self.engine.config.on_error == OnError::Deny && !self.attempt.rules.exempt {
            self.ensure_recording()?;
        }
        Ok(Verdict::OPEN)
    }

    /// Keys and cron guess nothing, so no fault of ours refuses them.
    pub(super) fn check_key(&self) -> Verdict {
        match self.look_up(|case| case.refusal_with_scope(true)) {
            Ok(Some((lock, _))) => return self.refuse(lock),
            Ok(None) => {}
            Err(fault) => self.engine.log.note_fault(fault),
        }
        Verdict::OPEN
    }

    /// Its refusal is in the journal already, where it looks like any guess.
    pub(super) fn let_through(&self, lock: &Lock, by_key: bool) -> Verdict {
        if !self.engine.config.is_enforcing() {
            let reason = if by_key { Event::NO_PASSWORD } else { Event::RIGHT_PASSWORD };
            let event = self.fields.event(Kind::WouldBeRefused, now()).with_lock(lock);
            self.engine.log.publish(&[Event { reason: Some(reason.into()), ..event }]);
        }
        Verdict::OPEN
    }

    /// Reads the records that bear on this login.
    pub(super) fn look_up<T>(&self, question: impl Fn(Case) -> T) -> Result<T> {
        let reach = Reach::Attempt(&self.attempt);
        self.engine
            .store
            .read(reach, |ledger| ledger.case(&self.attempt, self.scope).map(&question))
    }

    /// Whether a failure could be recorded now, in the spill area or in the store.
    pub(super) fn ensure_recording(&self) -> Result<()> {
        self.answers.probe().or_else(|_| self.engine.store.probe())
    }

    fn refuse(&self, lock: Lock) -> Verdict {
        let now = now();
        self.log(&[Effect::Refused(lock.clone())], now, |_| ());
        Verdict::locked(lock, now, false)
    }
}
