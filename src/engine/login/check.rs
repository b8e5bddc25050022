//! The steps that ask whether a login may go on.

use tierlock_policy::{Effect, Factor, Lock};

use super::{Login, Verdict};
use crate::config::OnError;
use crate::{Engine, Fault, Result, now, spill};

impl Engine {
    pub(super) fn check(&self, login: &mut Login) -> Result<Verdict> {
        if !login.open_at.is_some_and(|stamp| self.is_unchanged(&stamp)) {
            let (lock, stamp, is_overrun);
            (lock, stamp, is_overrun, login.must_announce) = self.consult(|ledger| {
                let lock = ledger.refusal(&login.attempt, login.scope)?;
                let stamp =
                    ledger.snapshot.stamp().filter(|_| ledger.backlog() == 0 && lock.is_none());
                let is_overrun = ledger.backlog() >= spill::FULL
                    && !login.attempt.rules.exempt
                    && !login.is_known(ledger)?;
                Ok((lock, stamp, is_overrun, login.needs_announcing(ledger)?))
            })?;
            login.open_at = stamp;
            if let Some(lock) = lock {
                return Ok(self.refuse(login, lock));
            }
            // The upkeep that was just done may have emptied it.
            if is_overrun && self.view(|ledger| Ok(ledger.backlog() >= spill::FULL))? {
                self.complain(format_args!("{}; refusing strangers", Fault::SpillFull));
                return Ok(Verdict::Closed);
            }
        }
        if self.config.on_error == OnError::Deny && !login.attempt.rules.exempt {
            self.ensure_recording()?;
        }
        Ok(Verdict::OPEN)
    }

    pub(super) fn answer(&self, login: &mut Login, factor: Factor) -> Result<Verdict> {
        let verdict = self.check(login)?;
        if verdict != Verdict::OPEN || !login.must_announce || login.pending.is_some() {
            return Ok(verdict);
        }
        if let Err(fault) = self.announce(login, factor) {
            if matches!(fault, Fault::Crowded) {
                return Err(fault);
            }
            self.complain(fault);
            // With no spill area, a caller whose limits keep it from the store would guess for free.
            let limited = login.is_at_users_mercy.then(|| self.ensure_recording().err()).flatten();
            return limited.filter(Fault::is_starvation).map_or(Ok(verdict), Err);
        }
        self.wait_for_turn(login, factor)?;
        self.check(login)
    }

    /// Keys and cron guess nothing, so no fault of ours refuses them.
    pub(super) fn admit(&self, login: &Login) -> Result<Verdict> {
        let lock = self.view(|ledger| ledger.key_refusal(&login.attempt, login.scope));
        let lock = lock.inspect_err(|fault| self.complain(fault)).unwrap_or_default();
        Ok(lock.map_or(Verdict::OPEN, |lock| self.refuse(login, lock)))
    }

    fn refuse(&self, login: &Login, lock: Lock) -> Verdict {
        let now = now();
        self.log(login, &[Effect::Refused(lock.clone())], now, |_| ());
        Verdict::locked(lock, now, false)
    }
}
