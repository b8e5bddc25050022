//! A model of pam_faillock with an empty `faillock.conf`.

use std::collections::HashMap;

use tierlock_policy::{Span, Time};

use super::{Guard, Rule};
use crate::commands::simulate::logs::{AccountId, Attempt, Log, Outcome};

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
    fn refuses(&mut self, attempt: &Attempt) -> Option<Rule> {
        // It counts neither unknown names nor, without `even_deny_root`, root.
        self.log.existing_account(attempt).filter(|account| account.uid > Some(0))?;
        let tally = self.tallies.entry(attempt.account).or_default();
        if let Some(last) = tally.get(DENY - 1) {
            if attempt.at - *last <= UNLOCK_TIME && attempt.outcome != Outcome::Key {
                return Some(Rule::Model("deny"));
            }
            tally.clear();
        }
        if attempt.is_login() {
            self.tallies.remove(&attempt.account);
        } else {
            tally.retain(|failure| attempt.at - *failure < FAIL_INTERVAL);
            tally.push(attempt.at);
        }
        None
    }
}
