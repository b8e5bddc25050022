//! No more answers are checked at once than the account's circle and the source have attempts
//! left, or guessing in parallel would outrun the lock. The others wait for their turn.

use std::time::{Duration, Instant};

use tierlock_policy::{Factor, Span};
use tierlock_store::{Fault, Result};
use tierlock_system::{now, random};

use super::answers::{Answer, Answers, Hold, Label};
use super::{Login, Verdict, abandoned};

/// After this long, the caller is told to ask again. It is less than the broker's deadline.
const ONE_WAIT: Duration = Duration::from_millis(500);
/// No verifier takes this long, but a user can stop their `su` for ever.
const STALLED: Span = Span(600_000);

impl Login {
    pub(super) fn answer(&mut self, factor: Factor) -> Result<Verdict> {
        self.relabel_answer(factor);
        if self.hold.is_some() || self.attempt.rules.exempt {
            return self.check();
        }
        let start = Instant::now();
        loop {
            match self.take_turn(factor) {
                Ok(Some(verdict)) => return Ok(verdict),
                Ok(None) => self.has_waited = true,
                Err(fault) => return self.go_on_unheld(fault),
            }
            if start.elapsed() >= ONE_WAIT {
                return Ok(Verdict::Wait);
            }
            // At random, so that two logins that stood in each other's way do not meet again.
            std::thread::sleep(Duration::from_millis(10 + random() % 40));
        }
    }

    /// Holds the answer first, then counts the others, and reads the records last. So of two logins
    /// at least one sees the other, and a failure is seen as an answer, or in the records, or both.
    fn take_turn(&mut self, factor: Factor) -> Result<Option<Verdict>> {
        if self.standing.is_none() || self.has_waited {
            let verdict = self.check()?;
            if verdict != Verdict::OPEN {
                return Ok(Some(verdict));
            }
        }
        let Some(standing) = self.standing else { return Ok(None) };
        let label = Label::new(&self.attempt, self.scope, standing.circle, factor, now());
        let mut answers = Answers::open(&self.engine.answers)?;
        if self.has_waited && !self.find_room(&mut answers, label)? {
            return Ok(None);
        }
        let (attempt, fields) = (self.attempt.clone(), self.fields.clone());
        let answer = Answer {
            id: random(),
            attempt,
            scope: self.scope,
            fields,
            is_brokered: self.is_brokered,
        };
        let mut hold = answers.hold(label, &answer)?;
        let room = self.find_room(&mut hold.answers, hold.label);
        self.hold = Some(hold);
        let (has_room, verdict) = (room?, self.check()?);
        if verdict != Verdict::OPEN || (has_room && self.standing == Some(standing)) {
            return Ok(Some(verdict));
        }
        self.withdraw_answer();
        Ok(None)
    }

    /// Counts the answers of logins that have died, as there is no background job to do it.
    /// Then says whether there is room for one more.
    fn find_room(&self, answers: &mut Answers, own: Label) -> Result<bool> {
        let mut others = answers.labels()?;
        others.retain(|label| *label != own);
        abandoned::count_among(&self.engine, answers, &others)?;

        others.retain(|it| it.pool == own.pool || it.source == own.source);
        let in_pool = others.iter().filter(|it| it.pool == own.pool).count();
        let at_source = others.iter().filter(|it| it.source == own.source).count();
        if others.is_empty()
            || !self.engine.config.is_enforcing()
            || self.look_up(|case| case.headroom())?.admits(in_pool, at_source)
        {
            return Ok(true);
        }
        for stalled in others.iter().filter(|it| it.at.0.abs_diff(own.at.0) > STALLED.0) {
            abandoned::count(&self.engine, *stalled, |_| true)?;
        }
        Ok(false)
    }

    /// Where the answer cannot be written down, a caller whose own limits are the cause is refused.
    fn go_on_unheld(&mut self, fault: Fault) -> Result<Verdict> {
        if self.is_setuid {
            if fault.is_starvation() || matches!(fault, Fault::Busy) {
                return Err(fault);
            }
            self.ensure_recording().err().filter(Fault::is_starvation).map_or(Ok(()), Err)?;
        }
        self.engine.log.note_fault(fault);
        self.check()
    }

    pub(super) fn relabel_answer(&mut self, factor: Factor) {
        self.hold.iter_mut().for_each(|hold| hold.relabel(factor));
    }

    pub(super) fn withdraw_answer(&mut self) {
        self.hold.take().into_iter().for_each(Hold::withdraw);
    }

    /// For the broker, whose caller has gone before its answer's verdict.
    pub fn hang_up(self) -> Result<()> {
        let Some(hold) = &self.hold else { return Ok(()) };
        abandoned::count(&self.engine, hold.label, |_| true)
    }
}
