//! A lock, as it is shown.

use serde::{Deserialize, Serialize};
use tierlock_policy::{Cause, Circle, Code, Factor, Lock, Rule, Scope, Source, Span, Time};
use tierlock_store::{Ledger, Result};

#[derive(Debug, Serialize, Deserialize)]
pub struct LockStatus {
    pub code: Code,
    pub rule: String,
    pub factor: Option<Factor>,
    pub since: String,
    /// `None`, as are the next two, for a lock that lasts until it is reset.
    pub until: Option<String>,
    pub remaining_seconds: Option<u64>,
    pub length_seconds: Option<u64>,
    pub earned_by: Vec<String>,
    /// The innermost circle that it reaches.
    pub circle: Circle,
    pub cause: Cause,
    pub by: Option<String>,
    pub reason: Option<String>,
    pub scope: String,
    /// For a lock that binds one unprivileged caller alone, the PAM services that it runs.
    pub services: Vec<String>,
    /// For the status of a source, the wider network that the lock is on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<String>,
    /// For the status of a network, the part of it that the lock is on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<String>,
}

impl LockStatus {
    /// With the services of the caller that it binds.
    pub fn of(lock: &Lock, scope: Scope, ledger: &Ledger) -> Result<LockStatus> {
        Ok(LockStatus {
            services: ledger.services(scope)?,
            ..LockStatus::new(lock, scope, ledger.now())
        })
    }

    pub fn new(lock: &Lock, scope: Scope, now: Time) -> LockStatus {
        let (by, reason) = match &lock.rule {
            Rule::Administrator { by, reason } => (Some(by.clone()), reason.clone()),
            _ => (None, None),
        };
        LockStatus {
            code: lock.code(),
            rule: lock.rule.to_string(),
            factor: (!lock.is_manual()).then_some(lock.factor),
            since: lock.since.to_second(),
            // Rounded up, so that the lock has ended by the time shown.
            until: lock.until().map(|until| (until + Span(999)).to_second()),
            remaining_seconds: lock.until().map(|until| (until - now).ceil(Span::SECOND)),
            length_seconds: lock.until().map(|_| lock.rank.length.ceil(Span::SECOND)),
            earned_by: lock.earned_by.iter().map(Source::to_string).collect(),
            circle: lock.circle,
            cause: lock.cause,
            by,
            reason,
            scope: scope.to_string(),
            services: Vec::new(),
            network: None,
            part: None,
        }
    }
}

/// The fleet's copy of a lock that this host started is not shown twice.
pub(super) fn add_locks(all: &mut Vec<(Lock, Scope)>, locks: &[Lock], scope: Scope) {
    for lock in locks {
        if scope != Scope::Fleet || all.iter().all(|(known, _)| known != lock) {
            all.push((lock.clone(), scope));
        }
    }
}

pub(super) fn longest_first(
    mut locks: Vec<(Lock, Scope)>,
    ledger: &Ledger,
) -> Result<Vec<LockStatus>> {
    locks.sort_by_key(|(lock, _)| std::cmp::Reverse(lock.remaining(ledger.now())));
    locks.iter().map(|(lock, scope)| LockStatus::of(lock, *scope, ledger)).collect()
}
