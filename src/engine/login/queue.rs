//! No more answers are checked at once than the account's circle and the source have attempts
//! left, or guessing in parallel would outrun the lock. The others wait for their turn.

use std::time::{Duration, Instant};

use tierlock_policy::{Factor, Guess, Span, Standing};

use super::{Login, Verdict, outcome};
use crate::answers::{Answer, Label};
use crate::{Change, Engine, Fault, Result, now, random};

/// After this long, the caller is told to ask again. It is less than the broker's deadline.
const ONE_WAIT: Duration = Duration::from_millis(500);
/// No verifier takes this long, but a user can stop their `su` for ever.
const STALLED: Span = Span(600_000);

impl Engine {
    pub(super) fn answer(&self, login: &mut Login, factor: Factor) -> Result<Verdict> {
        if let Some(hold) = &mut login.hold {
            self.answers.relabel(hold, factor);
        }
        if login.hold.is_some() || login.attempt.rules.exempt {
            return self.check(login);
        }
        let start = Instant::now();
        loop {
            match self.take_turn(login, factor) {
                Ok(Some(verdict)) => return Ok(verdict),
                Ok(None) => login.has_waited = true,
                Err(fault) => return self.go_on_unheld(login, fault),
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
    fn take_turn(&self, login: &mut Login, factor: Factor) -> Result<Option<Verdict>> {
        if login.standing.is_none() || login.has_waited {
            let verdict = self.check(login)?;
            if verdict != Verdict::OPEN {
                return Ok(Some(verdict));
            }
        }
        let Some(standing) = login.standing else { return Ok(None) };
        let label = Label::new(&login.attempt, login.scope, standing.circle, factor, now());
        if login.has_waited && !self.has_room(login, standing, label)? {
            return Ok(None);
        }
        let (attempt, facts) = (login.attempt.clone(), login.facts.clone());
        let answer = Answer { attempt, scope: login.scope, facts, is_brokered: login.is_brokered };
        let hold = self.answers.hold(label, &answer)?;
        let label = login.hold.insert(hold).label;
        let has_room = self.has_room(login, standing, label)?;
        let verdict = self.check(login)?;
        if verdict != Verdict::OPEN || (has_room && login.standing == Some(standing)) {
            return Ok(Some(verdict));
        }
        self.withdraw(login);
        Ok(None)
    }

    fn has_room(&self, login: &Login, standing: Standing, own: Label) -> Result<bool> {
        let mut rivals = self.answers.labels()?;
        rivals.retain(|it| *it != own && (it.pool == own.pool || it.source == own.source));
        if rivals.is_empty() || !self.config.is_enforcing() {
            return Ok(true);
        }
        let headroom = self.view(login, |ledger| {
            let records = ledger.records(&login.attempt, login.scope)?;
            Ok(records.headroom(&login.attempt, standing, ledger.now()))
        })?;
        let in_pool = rivals.iter().filter(|it| it.pool == own.pool).count();
        let at_source = rivals.iter().filter(|it| it.source == own.source).count();
        if headroom.admits(in_pool, at_source) {
            return Ok(true);
        }
        let stalled = rivals.iter().filter(|it| it.at.0.abs_diff(own.at.0) > STALLED.0);
        stalled.into_iter().try_for_each(|label| self.take_over(*label, |_| true))?;
        Ok(false)
    }

    /// Where the answer cannot be written down, a caller whose own limits are the cause is refused.
    fn go_on_unheld(&self, login: &mut Login, fault: Fault) -> Result<Verdict> {
        if login.is_at_users_mercy {
            let limit = match fault.is_starvation() || matches!(fault, Fault::Busy) {
                true => return Err(fault),
                false => self.ensure_recording().err().filter(Fault::is_starvation),
            };
            limit.map_or(Ok(()), Err)?;
        }
        self.complain(fault);
        self.check(login)
    }

    pub(super) fn withdraw(&self, login: &mut Login) {
        login.hold.take().into_iter().for_each(|hold| self.answers.withdraw(hold));
    }

    /// Counts the answers of logins that have died. There is no background job to do it.
    pub fn count_abandoned(&self) -> Result<()> {
        let abandoned = self.answers.abandoned(&self.answers.labels()?)?;
        abandoned.into_iter().try_for_each(|label| self.take_over(label, |it| !it.is_brokered))
    }

    /// For the broker, whose caller has gone before its answer's verdict.
    pub fn hang_up(&self, login: Login) -> Result<()> {
        login.hold.as_ref().map_or(Ok(()), |hold| self.take_over(hold.label, |_| true))
    }

    fn take_over(&self, label: Label, counts: fn(&Answer) -> bool) -> Result<()> {
        let Some((hold, answer)) = self.answers.take_over(label)? else {
            return Ok(());
        };
        if let Some(Answer { attempt, scope, facts, .. }) = answer.filter(counts) {
            let guess = Guess { is_unreported: true, ..Guess::wrong(label.factor) };
            let change = Change::Failure { attempt, scope, guess };
            let applied = self.submit_at(&change, Some(label.at), |_| Ok(()))?;
            self.publish(&facts.events(&applied.effects, applied.at, |event| {
                outcome::label_failure(event, guess, None);
                event.note_standing(applied.standing);
            }));
        }
        self.answers.withdraw(hold);
        Ok(())
    }
}
