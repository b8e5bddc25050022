//! The steps of one login, and the verdict on each.

mod check;
mod log;
mod outcome;
mod queue;
mod step;

use std::time::{Duration, Instant};

use tierlock_policy::{Attempt, Factor, Standing};

pub use step::{Failed, Proof, Reporter, Request, Step, Verdict};

use crate::answers::Hold;
use crate::config::OnError;
use crate::store::Stamp;
use crate::{Engine, Event, Facts, Fault, Kind, Scope, now};

pub struct Login {
    pub(crate) attempt: Attempt,
    scope: Scope,
    facts: Facts,
    /// As the last step found it.
    standing: Option<Standing>,
    /// On the answer that counts as a failure if this login is dropped.
    hold: Option<Hold>,
    has_waited: bool,
    is_brokered: bool,
    /// Letting it in would change no record.
    is_routine: bool,
    /// An ordinary user runs this very process, and so can limit, stop or kill it.
    is_at_users_mercy: bool,
    /// The version of the store at which the last check found no lock.
    open_at: Option<Stamp>,
    masks_passwords: bool,
    is_delayed: bool,
    step_began: Instant,
    longest_step: Duration,
    all_steps: Duration,
}

impl Engine {
    /// A fault here gives the verdict for every step.
    pub fn begin(&self, request: &Request, reporter: Reporter) -> Result<Login, Verdict> {
        let step_began = Instant::now();
        let is_at_users_mercy = request.origin.caller != 0 && reporter == Reporter::Module;
        let mut attempt = self
            .attempt(&request.user, &request.origin)
            .map_err(|fault| self.verdict_on(&fault, is_at_users_mercy))?;
        let scope = match reporter {
            Reporter::Module | Reporter::Root => Scope::Host,
            // An account-wide policy counts every failure. Its owner may lock their own account.
            Reporter::Owner(uid) if !attempt.rules.spare_familiar => {
                attempt.reporter = Some(uid);
                Scope::Host
            }
            Reporter::Owner(uid) | Reporter::Service(uid) => Scope::Caller(uid),
        };
        Ok(Login {
            facts: self.facts(request, &attempt, scope),
            attempt,
            scope,
            standing: None,
            hold: None,
            has_waited: false,
            is_brokered: reporter != Reporter::Module,
            is_routine: false,
            open_at: None,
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
            Step::Check => self.check(login),
            Step::Answer(factor) => self.answer(login, *factor),
            Step::Verified => {
                login.hold.iter_mut().for_each(|hold| self.answers.relabel(hold, Factor::Otp));
                self.check(login)
            }
            // An answer that is let go counts in the failure's place.
            Step::Fail(failed) => self.fail(login, failed).inspect_err(|_| login.hold = None),
            Step::Succeed { passed_otp } => Ok(self.succeed(login, *passed_otp)),
            Step::Abandon => Ok(Verdict::OPEN),
            Step::CheckKey => Ok(self.check_key(login)),
            Step::Admit(proof) => {
                self.admit(login, *proof);
                Ok(Verdict::OPEN)
            }
            Step::LetThrough { lock, by_key } => Ok(self.let_through(login, lock, *by_key)),
            Step::TurnAway => Ok(self.log_refusal(login, "ACCOUNT_REFUSED")),
            Step::PasswordChanged { is_by_root } => self.password_changed(login, *is_by_root),
        };
        let verdict =
            match outcome.unwrap_or_else(|it| self.verdict_on(&it, login.is_at_users_mercy)) {
                Verdict::Closed if login.attempt.rules.way_back_in => Verdict::OPEN,
                Verdict::Closed if !matches!(step, Step::Fail(_) | Step::TurnAway) => {
                    self.log_refusal(login, "NOT_COUNTABLE")
                }
                verdict => verdict,
            };
        if verdict.refuses() || !matches!(step, Step::Check | Step::Answer(_) | Step::Verified) {
            self.withdraw(login);
        }
        self.log_complaints();
        (login.longest_step, login.all_steps) = login.timing();
        verdict
    }

    fn log_refusal(&self, login: &Login, reason: &str) -> Verdict {
        let event = login.facts.event(Kind::LoginRefused, now());
        self.publish(&[Event { reason: Some(reason.into()), ..event }]);
        Verdict::Closed
    }

    /// For a login whose failure could not be counted. It logs why.
    pub fn verdict_on(&self, fault: &Fault, is_at_users_mercy: bool) -> Verdict {
        let is_refused = self.config.on_error == OnError::Deny
            || matches!(fault, Fault::Crowded)
            || (is_at_users_mercy && (fault.is_starvation() || matches!(fault, Fault::Busy)));
        let outcome =
            if is_refused { "refusing the login" } else { "on_error lets the verifier decide" };
        if fault.is_worth_a_line() {
            self.complain(format_args!("{fault}; nothing can be recorded, {outcome}"));
            self.log_complaints();
        }
        if is_refused { Verdict::Closed } else { Verdict::OPEN }
    }
}

impl Login {
    /// Whether dropping it now would count a failure.
    pub fn holds_an_answer(&self) -> bool {
        self.hold.is_some()
    }
}
