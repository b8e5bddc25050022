//! The steps that record how a login ended.

use tierlock_policy::{Effect, Factor, Guess};

use super::{Failed, Login, Proof, Verdict};
use crate::config::ShowRemaining;
use crate::{Change, Engine, Event, Kind, Result, now, text};

impl Engine {
    pub(super) fn fail(&self, login: &mut Login, failed: &Failed) -> Result<Verdict> {
        if login.hold.as_ref().is_some_and(|hold| self.answers.is_gone(hold)) {
            return self.check(login);
        }
        let guess = Guess { digest: self.repeat_digest(login, failed)?, ..failed.guess };
        let (attempt, scope) = (&login.attempt, login.scope);
        let change = Change::Failure { attempt: attempt.clone(), scope, guess };
        let applied = self.submit(&change, |ledger| {
            let case = ledger.case(attempt, scope)?;
            Ok((case.refusal(), case.remaining(guess.factor)))
        });
        let label = |event: &mut Event| label_failure(event, guess, failed.reason.as_deref());
        let applied = applied
            .inspect_err(|_| self.log(login, &[Effect::Failed { attempts: None }], now(), label))?;
        login.standing = applied.standing;
        self.log(login, &applied.effects, applied.at, label);

        let was_refused = matches!(applied.effects.first(), Some(Effect::Refused(_)));
        let is_shown = match self.config.messages.show_remaining {
            ShowRemaining::Trusted => login.attempt.rules.trusted.is_some(),
            choice => choice == ShowRemaining::Always,
        };
        Ok(match applied.value {
            (Some(lock), _) => Verdict::locked(lock, applied.at, !was_refused),
            (None, remaining) => Verdict::Open { remaining: remaining.filter(|_| is_shown) },
        })
    }

    /// Behind sshd's masking, repeats could be seen only for names that exist. So there they are
    /// free only at a source that has logged in, and knows that already.
    fn repeat_digest(&self, login: &Login, failed: &Failed) -> Result<Option<u32>> {
        let is_wanted =
            !self.config.account.count_repeats && failed.guess.factor == Factor::Password;
        let Some(token) = failed.token.filter(|_| is_wanted) else { return Ok(None) };
        let is_safe = !login.masks_passwords
            || self.view(login, |ledger| {
                Ok(ledger.case(&login.attempt, login.scope)?.standing.has_logged_in)
            })?;
        let name = login.attempt.account.name.as_bytes();
        Ok(is_safe.then(|| self.secret().hash(&[b"repeat", name, &token.to_le_bytes()]) as u32))
    }

    /// Forgives. A success that cannot be written down is still a success.
    pub(super) fn succeed(&self, login: &mut Login, passed_otp: bool) -> Verdict {
        let (attempt, scope) = (&login.attempt, login.scope);
        let change = Change::Success { attempt: attempt.clone(), scope, passed_otp };
        // Looking ahead here spares nearly every login a second reading when it is let in.
        let Ok(applied) = self
            .submit(&change, |ledger| ledger.knows_already(attempt, scope))
            .inspect_err(|fault| self.complain(fault))
        else {
            return Verdict::Passed { forgiven: 0, is_invited: false };
        };
        (login.standing, login.is_routine) = (applied.standing, applied.value);
        match applied.effects.as_slice() {
            [Effect::Succeeded { forgiven }, rest @ ..] => {
                Verdict::Passed { forgiven: *forgiven, is_invited: rest.contains(&Effect::Invited) }
            }
            [Effect::Refused(lock), ..] => {
                self.log(login, &applied.effects, applied.at, |_| ());
                Verdict::locked(lock.clone(), applied.at, false)
            }
            _ => Verdict::OPEN,
        }
    }

    /// The host has let the login in. Only now does it make anything familiar, and is it a success.
    pub(super) fn admit(&self, login: &mut Login, proof: Proof) {
        let (attempt, scope) = (login.attempt.clone(), login.scope);
        let by_key = proof == Proof::Key;
        if !login.is_routine && (!by_key || attempt.network.is_some()) {
            match self.submit(&Change::Admission { attempt, scope, by_key }, |_| Ok(())) {
                Ok(applied) => {
                    (login.standing, login.is_routine) = (applied.standing, applied.is_idle);
                }
                Err(fault) => self.complain(fault),
            }
        }
        let Proof::Answers { passed_otp, forgiven } = proof else { return };
        let is_new = login.standing.is_some_and(|it| login.attempt.is_from_a_new_address(it));
        let effects =
            [Effect::Succeeded { forgiven }].into_iter().chain(is_new.then_some(Effect::NewSource));
        self.log(login, &effects.collect::<Vec<_>>(), now(), |event| {
            event.factor = Some(if passed_otp { Factor::Otp } else { Factor::Password });
            event.is_routine = login.is_routine && forgiven == 0;
        });
    }

    pub(super) fn password_changed(&self, login: &Login, is_by_root: bool) -> Result<Verdict> {
        let account = login.attempt.account.clone();
        let applied = self.submit(&Change::PasswordChange { account, is_by_root }, |_| Ok(()))?;
        self.log(login, &applied.effects, applied.at, |event| {
            event.by = Some(Event::BY_PASSWORD_CHANGE.into());
        });
        Ok(Verdict::OPEN)
    }
}

/// `reason` is the one that the `authfail` line gives.
pub(super) fn label_failure(event: &mut Event, guess: Guess, reason: Option<&str>) {
    let default = match guess.factor {
        _ if guess.is_unreported => Event::UNREPORTED,
        _ if guess.is_unasked => Event::NOTHING_ASKED,
        Factor::Password => "INVALID_PASSWORD",
        Factor::Otp => "INVALID_OTP",
    };
    event.factor.get_or_insert(guess.factor);
    if event.event == Kind::LoginFailed {
        event.reason = Some(text::inert(reason.unwrap_or(default)));
    }
}
