//! The steps of one login, and the verdict on each.

mod check;
mod log;
mod outcome;
mod pending;

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tierlock_policy::{Attempt, Factor, Lock, Origin, Span, Time};

pub(crate) use pending::Pending;

use crate::config::OnError;
use crate::store::Stamp;
use crate::{Engine, Event, Facts, Fault, Kind, Ledger, Result, Scope, now};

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
    /// Ties together the steps of one login that go through the broker.
    pub ticket: u64,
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
    attempt: Attempt,
    scope: Scope,
    facts: Facts,
    /// The spill entry that counts if this process dies.
    pub pending: Option<String>,
    /// The process whose death abandons the login.
    pub pid: i32,
    /// An ordinary user runs this very process, and so can limit, stop or kill it.
    is_at_users_mercy: bool,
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
            pid: nix::unistd::getpid().as_raw(),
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
        let verdict =
            outcome.unwrap_or_else(|fault| self.verdict_on(&fault, login.is_at_users_mercy));
        let verdict = match verdict {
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
}

impl Login {
    fn has_logged_in(&self, ledger: &mut Ledger) -> Result<bool> {
        let Attempt { account, source, rules } = &self.attempt;
        Ok(ledger.account(account, self.scope)?.has_logged_in_from(source, rules, ledger.now()))
    }

    /// Familiar, even where the policy does not spare it for that.
    fn is_known(&self, ledger: &mut Ledger) -> Result<bool> {
        Ok(self.attempt.counted_source().is_always_familiar() || self.has_logged_in(ledger)?)
    }
}
