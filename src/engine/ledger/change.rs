//! The changes that can wait in the spill area, and what each does to the records.

use serde::{Deserialize, Serialize};
use tierlock_policy::{Account, AccountRecord, Attempt, Effect, Factor, Lock, Records, Time};

use super::{Ledger, Scope, Subject};
use crate::Result;

/// Each carries the rules that applied to it, so a replay needs neither the config nor NSS.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Change {
    Failure {
        attempt: Attempt,
        scope: Scope,
        factor: Factor,
        digest: Option<u32>,
    },
    Success {
        attempt: Attempt,
        scope: Scope,
        passed_otp: bool,
    },
    PasswordChange(Account),
    /// Lifts every lock and clears every counter, in all scopes.
    Reset(Subject),
    Impose(Subject, Lock),
    /// A line for the journal, and no change to the records.
    Unlogged(Vec<u8>),
}

impl Change {
    /// Whether losing it would weaken a real account, or undo an administrator's work.
    pub(crate) fn guards_an_account(&self) -> bool {
        match self {
            Change::Failure { attempt, .. } => attempt.account.uid.is_some(),
            Change::Success { .. } | Change::PasswordChange(_) | Change::Unlogged(_) => false,
            Change::Reset(_) | Change::Impose(..) => true,
        }
    }
}

impl Ledger<'_> {
    pub fn apply(&mut self, change: &Change) -> Result<Vec<Effect>> {
        let effects = match change {
            Change::Failure { attempt, scope, factor, digest } => {
                self.judge(attempt, *scope, |records, now| {
                    records.fail(attempt, *factor, *digest, now)
                })?
            }
            Change::Success { attempt, scope, passed_otp } => {
                let mut effects = self.judge(attempt, *scope, |records, now| {
                    records.succeed(attempt, *passed_otp, now)
                })?;
                let has_passed = matches!(effects.first(), Some(Effect::Succeeded { .. }))
                    && *scope == Scope::Host;
                effects.extend(
                    (has_passed && self.take_invitation(&attempt.account)?)
                        .then_some(Effect::Invited),
                );
                effects
            }
            Change::PasswordChange(account) => {
                self.take_invitation(account)?;
                self.lift(account, AccountRecord::change_password)?
            }
            Change::Unlogged(line) => {
                self.pending_commit.unlogged.push(line.clone());
                Vec::new()
            }
            Change::Reset(subject) => self.reset(subject)?,
            Change::Impose(subject, lock) => self.impose(subject, Scope::Host, lock)?,
        };
        self.pending_commit.is_urgent |=
            effects.iter().any(|it| matches!(it, Effect::Locked(_) | Effect::Lifted(_)));
        Ok(effects)
    }

    fn judge(
        &mut self,
        attempt: &Attempt,
        scope: Scope,
        rule: impl FnOnce(&mut Records, Time) -> Vec<Effect>,
    ) -> Result<Vec<Effect>> {
        if let Some(lock) = self.refusal(attempt, scope)? {
            return Ok(vec![Effect::Refused(lock)]);
        }
        let mut records = self.records(attempt, scope)?;
        let effects = rule(&mut records, self.now);
        self.put_account(&attempt.account, scope, &records.account)?;
        self.put_source(&attempt.source, scope, &records.source)?;
        Ok(effects)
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

    fn reset(&mut self, subject: &Subject) -> Result<Vec<Effect>> {
        let source = match subject {
            Subject::Account(account) => {
                self.drop_pending(account);
                return self.lift(account, AccountRecord::reset);
            }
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
