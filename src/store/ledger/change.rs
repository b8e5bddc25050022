//! The changes that can wait in the spill area, and what each does to the records.

use serde::{Deserialize, Serialize};
use tierlock_policy::{
    Account, AccountRecord, Attempt, Effect, Factor, Guess, Lock, Records, Standing, Time,
};
use tierlock_policy::{Scope, Subject};

use super::{Entry, Key, Ledger};
use crate::Result;

/// Each carries the rules that applied to it, so a replay needs neither the config nor NSS.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Change {
    Failure {
        attempt: Attempt,
        scope: Scope,
        guess: Guess,
    },
    /// A whole authentication passed, which forgives.
    Success {
        attempt: Attempt,
        scope: Scope,
        passed_otp: bool,
    },
    /// The host let a login in, which makes neighbours. Unless by key, its source becomes familiar.
    Admission {
        attempt: Attempt,
        scope: Scope,
        by_key: bool,
    },
    PasswordChange {
        account: Account,
        is_by_root: bool,
    },
    /// Lifts every lock and clears every counter, in all scopes.
    Reset(Subject),
    Impose(Subject, Lock),
    /// A line for the journal, and no change to the records.
    Unlogged(Vec<u8>),
    /// A login that no ordinary user could have killed died before its answer's verdict.
    Death {
        attempt: Attempt,
        scope: Scope,
        answered: Time,
    },
}

/// What applying a change did.
#[derive(Default)]
pub struct Outcome {
    pub at: Time,
    pub effects: Vec<Effect>,
    /// Of an attempt, before the change.
    pub standing: Option<Standing>,
    /// The records that it changed, each by its key in the host's scope.
    changed: Vec<Vec<u8>>,
}

impl Outcome {
    pub fn changed_nothing(&self) -> bool {
        self.changed.is_empty()
    }
}

impl Change {
    /// The rule that a failure or a success calls for.
    pub(super) fn run_rule(
        &self,
        records: &mut Records,
        standing: Standing,
        now: Time,
    ) -> Vec<Effect> {
        match self {
            Change::Failure { attempt, guess, .. } => records.fail(attempt, standing, *guess, now),
            Change::Success { attempt, passed_otp, .. } => {
                vec![records.succeed(attempt, standing, *passed_otp, now)]
            }
            Change::Death { attempt, answered, .. } => {
                Vec::from_iter(records.die(attempt, standing, *answered, now).map(Effect::Locked))
            }
            _ => Vec::new(),
        }
    }
}

impl Ledger<'_> {
    pub fn apply(&mut self, change: &Change) -> Result<Outcome> {
        self.apply_at(change, self.now)
    }

    /// Applies a change as of an earlier time.
    pub fn apply_at(&mut self, change: &Change, at: Time) -> Result<Outcome> {
        let outcome = self.outcome_of(change, at)?;
        let Outcome { at, standing, .. } = outcome;
        let entry = |record: &Vec<u8>| Entry {
            at,
            record: record.clone(),
            change: change.clone(),
            standing,
        };
        self.pending_commit.applied.extend(outcome.changed.iter().map(entry));
        Ok(outcome)
    }

    pub(super) fn outcome_of(&mut self, change: &Change, at: Time) -> Result<Outcome> {
        let now = std::mem::replace(&mut self.now, at.min(self.clock));
        let on = |subject: &Subject, effects| Outcome {
            effects,
            changed: Key::all_of_subject(subject),
            ..Outcome::default()
        };
        let outcome = match change {
            Change::Failure { attempt, scope, .. }
            | Change::Success { attempt, scope, .. }
            | Change::Death { attempt, scope, .. } => self.judge(change, attempt, *scope)?,
            Change::Admission { attempt, scope, by_key } => self.admit(attempt, *scope, *by_key)?,
            Change::PasswordChange { account, is_by_root } => {
                on(&Subject::Account(account.clone()), self.change_password(account, *is_by_root)?)
            }
            Change::Unlogged(line) => {
                self.pending_commit.unlogged.push(line.clone());
                Outcome::default()
            }
            Change::Reset(subject) => on(subject, self.reset(subject)?),
            Change::Impose(subject, lock) => on(subject, self.impose(subject, Scope::Host, lock)?),
        };
        let at = std::mem::replace(&mut self.now, now);
        self.pending_commit.is_urgent |=
            outcome.effects.iter().any(|it| matches!(it, Effect::Locked(_) | Effect::Lifted(_)));
        Ok(Outcome { at, ..outcome })
    }

    fn judge(&mut self, change: &Change, attempt: &Attempt, scope: Scope) -> Result<Outcome> {
        let case = self.case(attempt, scope)?;
        let mut outcome = Outcome { standing: Some(case.standing), ..Outcome::default() };
        if let Some(lock) = case.refusal() {
            let has_a_verdict = !matches!(change, Change::Death { .. });
            outcome.effects.extend(has_a_verdict.then_some(Effect::Refused(lock)));
            return Ok(outcome);
        }
        let (standing, before) = (case.standing, case.into_own_records());
        let mut after = before.clone();
        // An account that a source's lock spares must not renew it, whichever host started it.
        let mut borrowed = Vec::new();
        if !matches!(change, Change::Success { .. }) {
            borrowed = self.source(&attempt.source, Scope::Fleet)?.locks;
            borrowed.retain(|lock| !before.source.locks.contains(lock));
        }
        after.source.locks.extend(borrowed.iter().cloned());
        outcome.effects = change.run_rule(&mut after, standing, self.now);
        after.source.locks.retain(|lock| !borrowed.contains(lock));
        if after.account != before.account {
            self.put_account(&attempt.account, scope, &after.account)?;
            outcome.changed.push(Key::account(&attempt.account, Scope::Host));
        }
        if after.source != before.source {
            self.put_source(&attempt.source, scope, &after.source)?;
            outcome.changed.push(Key::source(&attempt.source, Scope::Host));
        }
        if !outcome.changed.is_empty() && matches!(scope, Scope::Caller(_)) {
            self.note_service(scope, &attempt.service)?;
        }
        let has_passed = matches!(change, Change::Success { .. }) && attempt.reporter.is_none();
        if has_passed && scope == Scope::Host && self.take_invitation(&attempt.account)? {
            outcome.effects.push(Effect::Invited);
            outcome.changed.push(Key::account(&attempt.account, Scope::Host));
        }
        Ok(outcome)
    }

    fn admit(&mut self, attempt: &Attempt, scope: Scope, by_key: bool) -> Result<Outcome> {
        let (standing, now) = (self.case(attempt, scope)?.standing, self.now);
        let mut outcome = Outcome { standing: Some(standing), ..Outcome::default() };
        let mut record = self.account(&attempt.account, scope)?;
        let before = record.logins.clone();
        record.admit(attempt, now);
        if !by_key && record.logins != before {
            self.put_account(&attempt.account, scope, &record)?;
            outcome.changed.push(Key::account(&attempt.account, Scope::Host));
        }
        if let Some(network) = &attempt.network
            && self.edit_networks(network, scope, |it| it.admit_network(attempt, now))?
        {
            outcome.changed.push(Key::networks(network, Scope::Host));
        }
        Ok(outcome)
    }

    /// Runs `lift` on the account's record in every scope.
    pub fn lift(
        &mut self,
        account: &Account,
        lift: impl Fn(&mut AccountRecord) -> Vec<Lock>,
    ) -> Result<Vec<Effect>> {
        let mut lifted = Vec::new();
        for scope in self.scopes(&Subject::Account(account.clone()))? {
            let mut record = self.account(account, scope)?;
            lifted.extend(lift(&mut record));
            self.put_account(account, scope, &record)?;
        }
        Ok(as_lifted(lifted))
    }

    /// Failures that it clears without a lock are logged too, since a fleet must clear them as well.
    fn change_password(&mut self, account: &Account, is_by_root: bool) -> Result<Vec<Effect>> {
        self.take_invitation(account)?;
        let counting = |ledger: &mut Self| {
            let failures = ledger.account(account, Scope::Host)?.tally.failures;
            Result::Ok(failures.iter().any(|it| it.factor == Factor::Password && !it.forgiven))
        };
        let had_failures = counting(self)?;
        let mut effects = self.lift(account, |record| record.change_password(is_by_root))?;
        let says_so =
            |it: &Effect| matches!(it, Effect::Lifted(lock) if lock.factor == Factor::Password);
        if had_failures && !counting(self)? && !effects.iter().any(says_so) {
            effects.push(Effect::CounterReset);
        }
        Ok(effects)
    }

    fn reset(&mut self, subject: &Subject) -> Result<Vec<Effect>> {
        let source = match subject {
            Subject::Account(account) => return self.lift(account, AccountRecord::reset),
            Subject::Source(source) => source,
        };
        let mut lifted = Vec::new();
        for scope in self.scopes(subject)? {
            let mut record = self.source(source, scope)?;
            lifted.extend(record.reset());
            self.put_source(source, scope, &record)?;
        }
        Ok(as_lifted(lifted))
    }

    pub fn impose(&mut self, subject: &Subject, scope: Scope, lock: &Lock) -> Result<Vec<Effect>> {
        match subject {
            Subject::Account(account) => {
                let mut record = self.account(account, scope)?;
                record.tally.impose(lock.clone());
                self.put_account(account, scope, &record)?;
            }
            Subject::Source(source) => {
                let mut record = self.source(source, scope)?;
                record.impose(lock.clone());
                self.put_source(source, scope, &record)?;
                if lock.is_manual() {
                    self.note_prefix(source)?;
                }
            }
        }
        Ok(vec![Effect::Locked(lock.clone())])
    }
}

/// The fleet's copy of a lock that this host started is the same lock.
fn as_lifted(locks: Vec<Lock>) -> Vec<Effect> {
    let mut effects = Vec::new();
    for effect in locks.into_iter().map(Effect::Lifted) {
        if !effects.contains(&effect) {
            effects.push(effect);
        }
    }
    effects
}
