//! The steps of one login, and the verdict on each.
//!
//! `check` asks whether it is locked, `queue` gets its answer a turn at the verifier, and `outcome`
//! records how it ended.

mod abandoned;
mod check;
mod events;
mod outcome;
mod places;
mod queue;
mod step;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub use abandoned::count_abandoned;
use places::Place;
pub use step::{Failed, Proof, Reporter, Request, Step, Verdict};
use tierlock_journal::{CommonFields, Event};
use tierlock_policy::{Attempt, Factor, Scope, Standing};
use tierlock_store::{Fault, Stamp};

use crate::Engine;

pub struct Login {
    engine: Arc<Engine>,
    attempt: Attempt,
    scope: Scope,
    fields: CommonFields,
    /// As the last step found it.
    standing: Option<Standing>,
    /// The version of the store at which the last check found no lock.
    open_at: Option<Stamp>,
    last_check: Instant,
    /// That of the answer which is with the verifier.
    place: Option<Place>,
    waited: Duration,
    /// When the wait at hand began, and how long the login had waited by then.
    waiting: Option<(Instant, Duration)>,
    /// Passing and being let in would change no record, as with nearly every login.
    is_routine: bool,
    is_brokered: bool,
    /// An ordinary user runs this very process, as with `su`, and so can limit, stop or kill it.
    is_setuid: bool,
    masks_passwords: bool,
    is_delayed: bool,
    step_began: Instant,
    longest_step: Duration,
    all_steps: Duration,
}

impl Login {
    /// A fault here gives the verdict for every step.
    pub fn begin(
        engine: Arc<Engine>,
        request: &Request,
        reporter: Reporter,
    ) -> Result<Login, Verdict> {
        let step_began = Instant::now();
        let is_setuid = request.origin.caller != 0 && reporter == Reporter::Module;
        let mut attempt = engine
            .attempt(&request.user, &request.origin)
            .map_err(|fault| verdict_on(&engine, &fault, is_setuid))?;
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
            fields: events::fields_of(&engine, request, &attempt, scope),
            engine,
            attempt,
            scope,
            standing: None,
            open_at: None,
            last_check: step_began,
            place: None,
            waited: Duration::ZERO,
            waiting: None,
            is_routine: false,
            is_brokered: reporter != Reporter::Module,
            is_setuid,
            masks_passwords: request.masks_passwords,
            is_delayed: request.is_delayed,
            step_began,
            longest_step: Duration::ZERO,
            all_steps: step_began.elapsed(),
        })
    }

    /// Takes one step, and logs what it did. A refusal is logged each time: stop after the first.
    pub fn step(&mut self, step: &Step) -> Verdict {
        self.step_began = Instant::now();
        let outcome = match step {
            Step::Check => self.check(),
            Step::Answer(factor) => self.answer(*factor),
            Step::Verified => {
                // The password was right, so dying from here on counts against a second factor.
                self.relabel_answer(Factor::Otp);
                self.check_in_turn(queue::IN_ALL)
            }
            // An answer that is let go counts in the failure's place.
            Step::Fail(failed) => self.fail(failed).inspect_err(|_| self.place = None),
            Step::FailAfterPassing => self.fail_after_passing().inspect_err(|_| self.place = None),
            Step::Succeed { passed_otp } => Ok(self.succeed(*passed_otp)),
            Step::Withdraw => Ok(Verdict::OPEN),
            Step::CheckKey => Ok(self.check_key()),
            Step::Admit(proof) => Ok(self.admit(*proof)),
            Step::LetThrough { lock, by_key } => Ok(self.let_through(lock, *by_key)),
            Step::TurnAway => Ok(self.turn_away("ACCOUNT_REFUSED")),
            Step::LeaveUnfinished => Ok(self.turn_away(Event::UNFINISHED)),
            Step::PasswordChanged { is_by_root } => self.password_changed(*is_by_root),
        };
        let verdict =
            match outcome.unwrap_or_else(|it| verdict_on(&self.engine, &it, self.is_setuid)) {
                Verdict::Closed if self.attempt.rules.way_back_in => Verdict::OPEN,
                Verdict::Closed if !matches!(step, Step::Fail(_) | Step::FailAfterPassing) => {
                    self.log_refusal("NOT_COUNTABLE");
                    Verdict::Closed
                }
                verdict => verdict,
            };
        if verdict.refuses() || (step.settles_the_answer() && verdict != Verdict::Wait) {
            self.withdraw_answer();
        }
        self.engine.log.flush_faults();
        (self.longest_step, self.all_steps) = self.timing();
        verdict
    }

    /// Whether dropping it now would abandon an answer.
    pub fn holds_an_answer(&self) -> bool {
        self.place.is_some()
    }
}

/// A fault that the caller of `su` can bring about must not buy a guess, whatever `on_error` says.
fn verdict_on(engine: &Engine, fault: &Fault, is_setuid: bool) -> Verdict {
    let is_callers_doing = is_setuid && (fault.is_starvation() || matches!(fault, Fault::Busy));
    Verdict::unrecorded(engine, Some(fault), is_callers_doing)
}
