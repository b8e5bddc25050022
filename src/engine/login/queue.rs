//! Keeps guesses in parallel from outrunning a lock.
//!
//! Answers take places in order of arrival. One waits while those ahead of it, should they all be
//! wrong, would lock it out. It waits for no later answer, and never for long.

use std::time::{Duration, Instant};

use tierlock_journal::Level;
use tierlock_policy::Factor;
use tierlock_store::{Fault, Result};
use tierlock_system::now;

use super::abandoned::{self, Answer};
use super::places::{Label, Place, Places};
use super::{Login, Verdict};

/// For all of one login's waiting: before the verifier, and then in all. The second wait is for a
/// verifier that hung, and answers everything at once.
const BEFORE_THE_VERIFIER: Duration = Duration::from_secs(4);
pub(super) const IN_ALL: Duration = Duration::from_secs(5);
/// After this long, the caller is told to ask again. It is less than the broker's deadline.
const ONE_WAIT: Duration = Duration::from_millis(500);
const NAP: Duration = Duration::from_millis(15);

impl Login {
    pub(super) fn answer(&mut self, factor: Factor) -> Result<Verdict> {
        self.relabel_answer(factor);
        if self.place.is_none() {
            let verdict = self.check()?;
            let standing = self.standing.filter(|it| self.attempt.takes_a_place(*it));
            let (Some(standing), Verdict::Open { .. }) = (standing, &verdict) else {
                return Ok(verdict);
            };
            let label = Label::new(&self.attempt, self.scope, standing.circle, factor);
            // The lock is the broker's, so losing it says nothing of the login.
            let answer = (!self.is_brokered).then(|| self.written_answer());
            match Places::open(&self.engine.answers).and_then(|it| it.take(label, &answer)) {
                Ok(place) => self.place = Some(place),
                Err(fault) => return self.go_on_without_a_place(fault.into()),
            }
        }
        self.check_in_turn(BEFORE_THE_VERIFIER)
    }

    /// As [`Login::check`], once those ahead have left room or the patience has run out.
    pub(super) fn check_in_turn(&mut self, patience: Duration) -> Result<Verdict> {
        let start = Instant::now();
        loop {
            // Places first and records last, so that a failure is seen in one or the other.
            let (in_pool, at_source) = self.count_those_ahead()?;
            let verdict = self.check()?;
            let must_wait = in_pool + at_source > 0
                && verdict == Verdict::OPEN
                && self.engine.config.is_enforcing()
                && !self.look_up(|case| case.has_room_behind(in_pool, at_source))?;
            if !must_wait || self.waited >= patience {
                self.place.iter_mut().filter(|_| !must_wait).for_each(|it| it.ahead.clear());
                self.log_the_wait(must_wait);
                return Ok(verdict);
            }
            if start.elapsed() >= ONE_WAIT {
                return Ok(Verdict::Wait);
            }
            let (since, waited) = *self.waiting.get_or_insert((Instant::now(), self.waited));
            std::thread::sleep(NAP);
            (self.waited, self.step_began) = (waited + since.elapsed(), Instant::now());
        }
    }

    /// On this login's account, and from its source. Those that have died are settled on the way,
    /// as there is no background job to do it.
    fn count_those_ahead(&mut self) -> Result<(usize, usize)> {
        let Some(Place { label, ahead, places }) = self.place.as_mut() else { return Ok((0, 0)) };
        let before = ahead.len();
        ahead.retain(|other| places.is_held(*other));
        if ahead.len() < before {
            abandoned::settle_among(&self.engine, places, Some(*label))?;
        }
        let others = || ahead.iter().filter(|other| other.thread != label.thread);
        let in_pool = others().filter(|other| other.pool == label.pool).count();
        Ok((in_pool, others().filter(|other| other.source == label.source).count()))
    }

    fn log_the_wait(&mut self, has_given_up: bool) {
        if let Some((since, _)) = self.waiting.take() {
            let (waited, source) = (since.elapsed().as_millis(), &self.attempt.source);
            let end = if has_given_up { ", and goes on without them" } else { "" };
            let line = format!("a login from {source} waited {waited} ms for earlier answers{end}");
            self.engine.log.note(if has_given_up { Level::Warning } else { Level::Info }, &line);
        }
    }

    /// Where the answer cannot be written down, a caller whose own limits are the cause is refused.
    fn go_on_without_a_place(&mut self, fault: Fault) -> Result<Verdict> {
        if self.is_setuid {
            if fault.is_starvation() {
                return Err(fault);
            }
            self.ensure_recording().err().filter(Fault::is_starvation).map_or(Ok(()), Err)?;
        }
        self.engine.log.note_fault(fault);
        self.check()
    }

    fn written_answer(&self) -> Answer {
        Answer { at: now(), attempt: self.attempt.clone(), fields: self.fields.clone() }
    }

    pub(super) fn relabel_answer(&mut self, factor: Factor) {
        self.place.iter_mut().for_each(|place| place.relabel(factor));
    }

    pub(super) fn withdraw_answer(&mut self) {
        self.place.take().into_iter().for_each(Place::leave);
    }

    /// For the broker, whose caller has gone before its answer's verdict.
    pub fn hang_up(self) -> Result<()> {
        let Some(Place { label, places, .. }) = &self.place else { return Ok(()) };
        abandoned::settle(&self.engine, places, *label, self.written_answer())
    }
}
