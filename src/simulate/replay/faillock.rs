//! A model of pam_faillock with an empty `faillock.conf`.

use std::collections::HashMap;

use tierlock_policy::{Span, Time};

use super::{Guard, Rule, Verdict};
use crate::logs::{AccountId, Attempt, Log, Outcome};

const DENY: usize = 3;
const FAIL_INTERVAL: Span = Span(900_000);
const UNLOCK_TIME: Span = Span(600_000);

pub struct Faillock<'a> {
    log: &'a Log,
    /// Each account's failures, within [`FAIL_INTERVAL`] of its last.
    tallies: HashMap<AccountId, Vec<Time>>,
}

impl Faillock<'_> {
    pub fn new(log: &Log) -> Faillock<'_> {
        Faillock { log, tallies: HashMap::new() }
    }
}

impl Guard for Faillock<'_> {
    fn judge(&mut self, attempt: &Attempt) -> Verdict {
        // It counts neither unknown names nor, without `even_deny_root`, root.
        if self.log.existing_account(attempt).is_none_or(|account| account.uid <= Some(0)) {
            return Verdict::Checked;
        }
        let tally = self.tallies.entry(attempt.account).or_default();
        if let Some(last) = tally.get(DENY - 1) {
            if attempt.at - *last <= UNLOCK_TIME && attempt.outcome != Outcome::Key {
                return Verdict::Refused(Rule::Model("deny"));
            }
            tally.clear();
        }
        if attempt.is_login() {
            // Even a key's login ends the lock.
            self.tallies.remove(&attempt.account);
            return Verdict::Shuts(attempt.at);
        }
        tally.retain(|failure| attempt.at - *failure < FAIL_INTERVAL);
        tally.push(attempt.at);
        if tally.len() < DENY { Verdict::Checked } else { Verdict::Shuts(attempt.at + UNLOCK_TIME) }
    }
}
