//! The steps of one login, and the verdict on each.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tierlock_policy::{Attempt, Effect, Factor, Lock, Origin, Span, Time};

use crate::config::{OnError, ShowRemaining};
use crate::store::Stamp;
use crate::{
    Change, Engine, Event, Facts, Fault, Kind, Ledger, Result, Scope, identity, now, spill, text,
};

/// What the host program says about a login.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Request {
    /// As typed.
    pub user: Vec<u8>,
    pub origin: Origin,
    pub remote_user: Option<String>,
    /// The host replaces the passwords of unknown users, as sshd does.
    pub masks_passwords: bool,
    /// A failure will be held to the constant delay.
    pub is_delayed: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    /// Is the login locked?
    Check,
    /// The same, for an answer that is about to reach the verifier.
    Answer(Factor),
    /// The same, once a verifier has accepted the answer.
    Verified,
    /// `token` is a fingerprint of the wrong password.
    Fail {
        factor: Factor,
        reason: Option<String>,
        token: Option<u64>,
    },
    Succeed {
        passed_otp: bool,
    },
    /// The authentication ended with nothing to count.
    Abandon,
    /// The account phase of a login that did not authenticate through PAM.
    Admit,
    PasswordChanged,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// `remaining` is the number of attempts to warn of, if the policy shows it.
    Open { remaining: Option<u32> },
    /// `is_new` is for the failure that started the lock.
    Locked { lock: Lock, left: Span, is_new: bool },
    /// Open, and the owner is to be asked to change their password.
    Invited,
    /// Refused because a failure could not be counted.
    Closed,
}

impl Verdict {
    pub const OPEN: Verdict = Verdict::Open { remaining: None };

    fn locked(lock: Lock, now: Time, is_new: bool) -> Verdict {
        Verdict::Locked { left: lock.remaining(now), lock, is_new }
    }
}

pub struct Login {
    pub attempt: Attempt,
    pub(crate) scope: Scope,
    pub(crate) facts: Facts,
    /// The spill entry that counts if this process dies.
    pub(crate) pending: Option<String>,
    /// An ordinary user runs this very process, and so can limit, stop or kill it.
    pub(crate) is_at_users_mercy: bool,
    /// The version of the store at which the last check found no lock.
    open_at: Option<Stamp>,
    must_announce: bool,
    masks_passwords: bool,
    is_delayed: bool,
    step_began: Instant,
    longest_step: Duration,
    all_steps: Duration,
}

impl Engine {
    /// A fault here gives the verdict for every step.
    pub fn begin(&self, request: &Request, scope: Scope) -> std::result::Result<Login, Verdict> {
        let step_began = Instant::now();
        let is_at_users_mercy = request.origin.caller != 0 && scope == Scope::Host;
        let attempt = self
            .attempt(&request.user, &request.origin)
            .map_err(|fault| self.verdict_on(&fault, is_at_users_mercy))?;
        Ok(Login {
            facts: self.facts(request, &attempt, scope),
            attempt,
            scope,
            pending: None,
            open_at: None,
            must_announce: false,
            is_at_users_mercy,
            masks_passwords: request.masks_passwords,
            is_delayed: request.is_delayed,
            step_began,
            longest_step: Duration::ZERO,
            all_steps: step_began.elapsed(),
        })
    }

    /// Takes one step, and logs what it did. A refusal is logged each time: stop after the first.
    pub fn step(&self, login: &mut Login, step: &Step) -> Verdict {
        login.step_began = Instant::now();
        let outcome = match step {
            Step::Check | Step::Verified => self.check(login),
            Step::Answer(factor) => self.answer(login, *factor),
            Step::Fail { factor, reason, token } => {
                self.fail(login, *factor, reason.as_deref(), *token)
            }
            Step::Succeed { passed_otp } => self.succeed(login, *passed_otp),
            Step::Abandon => Ok(Verdict::OPEN),
            Step::Admit => self.admit(login),
            Step::PasswordChanged => self.password_changed(login),
        };
        if outcome.is_err() && matches!(step, Step::Fail { .. }) {
            // Left where it is, the pending entry counts in the failure's place.
            login.pending = None;
        }
        let verdict = match outcome
            .unwrap_or_else(|fault| self.verdict_on(&fault, login.is_at_users_mercy))
        {
            Verdict::Closed if login.attempt.rules.way_back_in => Verdict::OPEN,
            Verdict::Closed if !matches!(step, Step::Fail { .. }) => {
                let event = Event {
                    reason: Some("NOT_COUNTABLE".into()),
                    ..login.facts.event(Kind::LoginRefused, now())
                };
                self.publish(&[event]);
                Verdict::Closed
            }
            verdict => verdict,
        };
        if !matches!((step, &verdict), (Step::Check | Step::Answer(_), Verdict::Open { .. })) {
            self.withdraw(login);
        }
        self.log_complaints();
        (login.longest_step, login.all_steps) = login.timing();
        verdict
    }

    pub(crate) fn verdict_on(&self, fault: &Fault, is_at_users_mercy: bool) -> Verdict {
        let is_refused = self.config.on_error == OnError::Deny
            || matches!(fault, Fault::Crowded)
            || (is_at_users_mercy && (fault.is_starvation() || matches!(fault, Fault::Busy)));
        let outcome =
            if is_refused { "refusing the login" } else { "on_error lets the verifier decide" };
        self.complain(format_args!("{fault}; nothing can be recorded, {outcome}"));
        self.log_complaints();
        if is_refused { Verdict::Closed } else { Verdict::OPEN }
    }

    fn check(&self, login: &mut Login) -> Result<Verdict> {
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

    fn answer(&self, login: &mut Login, factor: Factor) -> Result<Verdict> {
        let verdict = self.check(login)?;
        if verdict != Verdict::OPEN || !login.must_announce || login.pending.is_some() {
            return Ok(verdict);
        }
        if let Err(fault) = self.announce(login, factor) {
            self.complain(fault);
            // With no spill area, a caller whose limits keep it from the store would guess for free.
            let limited = login.is_at_users_mercy.then(|| self.ensure_recording().err()).flatten();
            return limited.filter(Fault::is_starvation).map_or(Ok(verdict), Err);
        }
        self.wait_for_turn(login, factor)?;
        self.check(login)
    }

    fn fail(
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
    fn succeed(&self, login: &Login, passed_otp: bool) -> Result<Verdict> {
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

    /// Keys and cron guess nothing, so no fault of ours refuses them.
    fn admit(&self, login: &Login) -> Result<Verdict> {
        let lock = self.view(|ledger| ledger.key_refusal(&login.attempt, login.scope));
        let lock = lock.inspect_err(|fault| self.complain(fault)).unwrap_or_default();
        Ok(lock.map_or(Verdict::OPEN, |lock| self.refuse(login, lock)))
    }

    fn password_changed(&self, login: &Login) -> Result<Verdict> {
        let applied =
            self.submit(&Change::PasswordChange(login.attempt.account.clone()), |_| Ok(()))?;
        self.log(login, &applied.effects, applied.at, |event| {
            event.by = Some(Event::BY_PASSWORD_CHANGE.into());
        });
        Ok(Verdict::OPEN)
    }

    fn refuse(&self, login: &Login, lock: Lock) -> Verdict {
        let now = now();
        self.log(login, &[Effect::Refused(lock.clone())], now, |_| ());
        Verdict::locked(lock, now, false)
    }

    fn log(&self, login: &Login, effects: &[Effect], at: Time, label: impl Fn(&mut Event)) {
        let (longest, total) = login.timing();
        self.publish(&login.facts.events(effects, at, |event| {
            if event.event.is_attempt() {
                event.check_us = u64::try_from(longest.as_micros()).ok();
                event.total_us = u64::try_from(total.as_micros()).ok();
                event.delayed = login.is_delayed
                    && matches!(event.event, Kind::LoginFailed | Kind::LoginRefused);
            }
            label(event);
        }));
    }

    fn facts(&self, request: &Request, attempt: &Attempt, scope: Scope) -> Facts {
        let origin = &request.origin;
        let is_named = attempt.account.uid.is_none() && self.config.log_unknown_names;
        let address = origin.address.map(|address| address.to_canonical().to_string());
        let place = address.as_ref().or(origin.host.as_ref()).or(origin.tty.as_ref());
        let [place, remote_user] =
            [place, request.remote_user.as_ref()].map(|it| it.map_or(&b""[..], String::as_bytes));
        let device =
            self.secret().hash(&[b"device", place, remote_user, &origin.caller.to_le_bytes()]);
        Facts {
            user: Some(match is_named {
                true => text::inert(identity::lower_case(&request.user)),
                false => attempt.account.name.clone(),
            }),
            uid: attempt.account.uid,
            source: Some(attempt.source.to_string()),
            address,
            service: Some(origin.service.clone()),
            tty: origin.tty.clone(),
            device: Some(format!("{device:016x}")),
            scope,
        }
    }
}

impl Login {
    fn has_logged_in(&self, ledger: &mut Ledger) -> Result<bool> {
        let Attempt { account, source, rules } = &self.attempt;
        Ok(ledger.account(account, self.scope)?.has_logged_in_from(source, rules, ledger.now()))
    }

    /// Familiar, even where the policy does not spare it for that.
    pub(crate) fn is_known(&self, ledger: &mut Ledger) -> Result<bool> {
        Ok(self.attempt.counted_source().is_always_familiar() || self.has_logged_in(ledger)?)
    }

    /// The longest step and the sum of all, the running one included.
    fn timing(&self) -> (Duration, Duration) {
        let running = self.step_began.elapsed();
        (self.longest_step.max(running), self.all_steps + running)
    }
}

fn default_reason(factor: Factor) -> &'static str {
    match factor {
        Factor::Password => "INVALID_PASSWORD",
        Factor::Otp => "INVALID_OTP",
    }
}
