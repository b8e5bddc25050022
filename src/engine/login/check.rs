//! The steps that ask whether a login may go on.

use std::time::Instant;

use tierlock_config::OnError;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Effect, Lock};
use tierlock_store::{Case, Ledger, Reach, Result};
use tierlock_system::now;

use super::places::Places;
use super::{Login, Verdict};

impl Login {
    pub(super) fn check(&mut self) -> Result<Verdict> {
        self.last_check = Instant::now();
        if !self.is_still_open() {
            self.open_at = None;
            let look = |ledger: &mut Ledger, case: Case| {
                let lock = case.refusal();
                let is_routine = lock.is_none() && ledger.is_routine(&case)?;
                Ok((lock, case.standing, is_routine, ledger.stamp()))
            };
            let (lock, standing, is_routine, stamp) = self.read(look)?;
            (self.standing, self.is_routine) = (Some(standing), is_routine);
            self.open_at = stamp.filter(|_| lock.is_none());
            if let Some(lock) = lock {
                return Ok(self.refuse(lock));
            }
        }
        if self.engine.config.on_error == OnError::Deny && !self.attempt.rules.exempt {
            self.ensure_recording()?;
        }
        Ok(Verdict::OPEN)
    }

    /// Whether the last check found no lock, and the records have not changed since.
    pub(super) fn is_still_open(&self) -> bool {
        self.open_at.is_some_and(|stamp| self.engine.store.is_unchanged(&stamp))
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

    pub(super) fn look_up<T>(&self, question: impl Fn(Case) -> T) -> Result<T> {
        self.read(|_, case| Ok(question(case)))
    }

    /// Reads the records that bear on this login, and again if a rename has changed them.
    fn read<T>(&self, look: impl Fn(&mut Ledger, Case) -> Result<T>) -> Result<T> {
        let (store, attempt) = (&self.engine.store, &self.attempt);
        let look = |ledger: &mut Ledger| {
            let case = ledger.case(attempt, self.scope)?;
            Ok((look(ledger, case)?, ledger.lock_under_another_name(&attempt.account)?))
        };
        match store.read(Reach::Attempt(attempt), look)? {
            (_, Some(held)) if self.engine.follow_rename(&attempt.account, &held)? => {
                Ok(store.read(Reach::Attempt(attempt), look)?.0)
            }
            (found, _) => Ok(found),
        }
    }

    /// Whether a failure could be recorded now, in the spill area or in the store.
    pub(super) fn ensure_recording(&self) -> Result<()> {
        let probe = Places::open(&self.engine.answers).and_then(|places| places.probe());
        probe.or_else(|_| self.engine.store.probe())
    }

    fn refuse(&self, lock: Lock) -> Verdict {
        let now = now();
        self.log(&[Effect::Refused(lock.clone())], now, |_| ());
        Verdict::locked(lock, now, false)
    }
}
