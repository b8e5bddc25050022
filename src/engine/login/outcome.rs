//! The steps that record how a login ended.

use std::path::Path;
use std::time::Duration;

use tierlock_config::ShowRemaining;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Effect, Factor, Guess, Standing};
use tierlock_store::{Change, Outcome, Reach, Result};
use tierlock_system::now;

use super::events::label_failure;
use super::{Failed, Login, Proof, Verdict, queue};

/// While one exists, pam_nologin has RHEL's stack report a right password as wrong.
const NOLOGIN: [&str; 2] = ["/etc/nologin", "/run/nologin"];
const AN_INSTANT: Duration = Duration::from_millis(1);

impl Login {
    pub(super) fn fail(&mut self, failed: &Failed) -> Result<Verdict> {
        self.open_at = None;
        let guess = Guess { digest: self.repeat_digest(failed), ..failed.guess };
        let label = |event: &mut Event| label_failure(event, guess, failed.reason.as_deref());
        let change = Change::Failure { attempt: self.attempt.clone(), scope: self.scope, guess };
        let (outcome, lock, remaining) = self
            .engine
            .store
            .change(Reach::Attempt(&self.attempt), |ledger| {
                let outcome = ledger.apply(&change)?;
                let case = ledger.case(&self.attempt, self.scope)?;
                Ok((outcome, case.refusal(), case.remaining(guess.factor)))
            })
            .inspect_err(|_| self.log(&[Effect::Failed { attempts: None }], now(), label))?;
        self.standing = outcome.standing;
        self.log(&outcome.effects, outcome.at, label);

        let was_refused = matches!(outcome.effects.first(), Some(Effect::Refused(_)));
        let is_shown = match self.engine.config.messages.show_remaining {
            ShowRemaining::Trusted => self.attempt.rules.trusted.is_some(),
            choice => choice == ShowRemaining::Always,
        };
        Ok(match lock {
            Some(lock) => Verdict::locked(lock, outcome.at, !was_refused),
            None => Verdict::Open { remaining: remaining.filter(|_| is_shown) },
        })
    }

    /// Identifies the password, if retrying it is to be free.
    fn repeat_digest(&self, failed: &Failed) -> Option<u32> {
        let token = failed.token.filter(|_| failed.guess.factor == Factor::Password)?;
        let parts = [b"repeat", self.attempt.account.name.as_bytes(), &token.to_le_bytes()];
        let digest = || self.engine.secret().hash(&parts) as u32;
        // It may have been right, and another module said no. So one byte is all that is kept.
        let is_closed = || NOLOGIN.iter().any(|file| Path::new(file).exists());
        if (failed.guess.is_unreported || is_closed()) && self.stands(Standing::is_known) {
            return Some(digest() & 0xff);
        }
        // Behind sshd's masking, repeats could be seen only for names that exist. So there they are
        // free only at a source that has logged in, and knows that already.
        let is_free = !self.engine.config.account.count_repeats
            && !failed.guess.is_unreported
            && (!self.masks_passwords || self.stands(|it| it.has_logged_in));
        is_free.then(digest)
    }

    fn stands(&self, so: fn(Standing) -> bool) -> bool {
        self.standing.or_else(|| self.look_up(|case| case.standing).ok()).is_some_and(so)
    }

    /// With nothing more asked, pam_nologin or pam_shells is the likely cause, and a client that
    /// polls would lock its own user out. From elsewhere, it may be a push that nobody approved.
    pub(super) fn fail_after_passing(&mut self) -> Result<Verdict> {
        let guess = Guess { is_unreported: true, ..Guess::wrong(Factor::Otp) };
        if !self.stands(Standing::is_known) {
            return self.fail(&Failed { guess, reason: None, token: None });
        }
        self.log(&[Effect::Failed { attempts: None }], now(), |it| label_failure(it, guess, None));
        Ok(Verdict::OPEN)
    }

    /// Forgives. A success that cannot be written down is still a success.
    pub(super) fn succeed(&mut self, passed_otp: bool) -> Verdict {
        if self.place.as_ref().is_some_and(|place| !place.ahead.is_empty())
            && let Ok(verdict @ (Verdict::Wait | Verdict::Locked { .. })) =
                self.check_in_turn(queue::IN_ALL)
        {
            return verdict;
        }
        // Where `authsucc` is the last line, its check is the check at success.
        let is_just_checked = self.open_at.is_some() && self.last_check.elapsed() < AN_INSTANT;
        if self.is_routine && (is_just_checked || self.is_still_open()) {
            return Verdict::Passed { forgiven: 0, is_invited: false };
        }
        let (attempt, scope) = (&self.attempt, self.scope);
        let change = Change::Success { attempt: attempt.clone(), scope, passed_otp };
        self.is_routine = false;
        let Ok(outcome) =
            self.record(&change).inspect_err(|fault| self.engine.log.note_fault(fault))
        else {
            return Verdict::Passed { forgiven: 0, is_invited: false };
        };
        self.standing = outcome.standing;
        match outcome.effects.as_slice() {
            [Effect::Succeeded { forgiven }, rest @ ..] => {
                Verdict::Passed { forgiven: *forgiven, is_invited: rest.contains(&Effect::Invited) }
            }
            [Effect::Refused(lock), ..] => {
                self.log(&outcome.effects, outcome.at, |_| ());
                Verdict::locked(lock.clone(), outcome.at, false)
            }
            _ => Verdict::OPEN,
        }
    }

    /// The host has let the login in. Only now does it make anything familiar, and is it a success.
    pub(super) fn admit(&mut self, proof: Proof) -> Verdict {
        let by_key = proof == Proof::Key;
        if !self.is_routine && (!by_key || self.attempt.network.is_some()) {
            let change =
                Change::Admission { attempt: self.attempt.clone(), scope: self.scope, by_key };
            match self.record(&change) {
                Ok(it) => (self.standing, self.is_routine) = (it.standing, it.changed_nothing()),
                Err(fault) => self.engine.log.note_fault(fault),
            }
        }
        // A fleet hears of no other line for a key, and of none of root's.
        let is_unshared = by_key || self.attempt.account.uid == Some(0);
        if is_unshared && !self.is_routine && self.attempt.network.is_some() {
            self.engine.log.publish(&[self.fields.event(Kind::NeighboursNoted, now())]);
        }
        if let Proof::Answers { passed_otp, forgiven } = proof {
            let is_new = self.standing.is_some_and(|it| self.attempt.is_from_a_new_address(it));
            let mut effects = vec![Effect::Succeeded { forgiven }];
            effects.extend(is_new.then_some(Effect::NewSource));
            self.log(&effects, now(), |event| {
                event.factor = Some(if passed_otp { Factor::Otp } else { Factor::Password });
                event.is_routine = self.is_routine && forgiven == 0;
            });
        }
        Verdict::OPEN
    }

    /// The refusal is the host's, so there is nothing left to decide.
    pub(super) fn turn_away(&self, reason: &str) -> Verdict {
        self.log_refusal(reason);
        Verdict::OPEN
    }

    pub(super) fn password_changed(&self, is_by_root: bool) -> Result<Verdict> {
        let change = Change::PasswordChange { account: self.attempt.account.clone(), is_by_root };
        let outcome = self.record(&change)?;
        self.log(&outcome.effects, outcome.at, |it| it.by = Some(Event::BY_PASSWORD_CHANGE.into()));
        Ok(Verdict::OPEN)
    }

    /// Has the store apply and keep the change.
    fn record(&self, change: &Change) -> Result<Outcome> {
        self.engine.store.change(Reach::Attempt(&self.attempt), |ledger| ledger.apply(change))
    }
}
