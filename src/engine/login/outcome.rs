//! The steps that record how a login ended.

use tierlock_policy::{Effect, Factor};

use super::{Login, Verdict};
use crate::config::ShowRemaining;
use crate::{Change, Engine, Event, Kind, Result, now, text};

impl Engine {
    pub(super) fn fail(
        &self,
        login: &mut Login,
        factor: Factor,
        reason: Option<&str>,
        token: Option<u64>,
    ) -> Result<Verdict> {
        if self.was_counted_meanwhile(login) {
            return self.check(login);
        }
        let (attempt, scope) = (&login.attempt, login.scope);
        let digest = self.repeat_digest(login, token.filter(|_| factor == Factor::Password))?;
        let change = Change::Failure { attempt: attempt.clone(), scope, factor, digest };
        let applied = self.submit(&change, |ledger| {
            Ok((ledger.refusal(attempt, scope)?, ledger.remaining(attempt, scope, factor)?))
        });
        let label = |event: &mut Event| {
            event.factor.get_or_insert(factor);
            if event.event == Kind::LoginFailed {
                event.reason =
                    Some(reason.map_or_else(|| default_reason(factor).into(), text::inert));
            }
        };
        let applied = applied
            .inspect_err(|_| self.log(login, &[Effect::Failed { attempts: None }], now(), label))?;
        self.log(login, &applied.effects, applied.at, label);

        let was_refused = matches!(applied.effects.first(), Some(Effect::Refused(_)));
        let is_shown = match self.config.messages.show_remaining {
            ShowRemaining::Trusted => attempt.rules.trusted.is_some(),
            choice => choice == ShowRemaining::Always,
        };
        Ok(match applied.value {
            (Some(lock), _) => Verdict::locked(lock, applied.at, !was_refused),
            (None, remaining) => Verdict::Open { remaining: remaining.filter(|_| is_shown) },
        })
    }

    /// Behind sshd's masking, repeats could be seen only for names that exist. So there they are
    /// free only at a source that has logged in, and knows that already.
    fn repeat_digest(&self, login: &Login, token: Option<u64>) -> Result<Option<u32>> {
        let Some(token) = token.filter(|_| !self.config.account.count_repeats) else {
            return Ok(None);
        };
        let is_safe = !login.masks_passwords || self.view(|ledger| login.has_logged_in(ledger))?;
        let name = login.attempt.account.name.as_bytes();
        Ok(is_safe.then(|| self.secret().hash(&[b"repeat", name, &token.to_le_bytes()]) as u32))
    }

    /// A success that cannot be written down is still a success.
    pub(super) fn succeed(&self, login: &Login, passed_otp: bool) -> Result<Verdict> {
        let change =
            Change::Success { attempt: login.attempt.clone(), scope: login.scope, passed_otp };
        let (effects, at) = match self.submit(&change, |_| Ok(())) {
            Ok(applied) => (applied.effects, applied.at),
            Err(fault) => {
                self.complain(fault);
                (vec![Effect::Succeeded { forgiven: 0 }], now())
            }
        };
        let factor = if passed_otp { Factor::Otp } else { Factor::Password };
        self.log(login, &effects, at, |event| event.factor = event.factor.or(Some(factor)));
        Ok(match effects.last() {
            Some(Effect::Refused(lock)) => Verdict::locked(lock.clone(), at, false),
            Some(Effect::Invited) => Verdict::Invited,
            _ => Verdict::OPEN,
        })
    }

    pub(super) fn password_changed(&self, login: &Login) -> Result<Verdict> {
        let applied =
            self.submit(&Change::PasswordChange(login.attempt.account.clone()), |_| Ok(()))?;
        self.log(login, &applied.effects, applied.at, |event| {
            event.by = Some(Event::BY_PASSWORD_CHANGE.into());
        });
        Ok(Verdict::OPEN)
    }
}

fn default_reason(factor: Factor) -> &'static str {
    match factor {
        Factor::Password => "INVALID_PASSWORD",
        Factor::Otp => "INVALID_OTP",
    }
}
