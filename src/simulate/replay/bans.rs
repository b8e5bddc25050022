//! What the programs that ban addresses have in common.

use tierlock_policy::Time;

use super::chain::Chain;
use super::{Guard, Rule, Verdict};
use crate::logs::{Attempt, Log, Outcome, Sign};

/// What one such program remembers of one address.
pub trait Offender: Default {
    /// The setting that a refused login is put down to.
    const RULE: &str;

    /// A ban is in front of sshd, so it keeps out keys too.
    fn keeps_out(&mut self, attempt: &Attempt) -> bool;

    /// Takes in one of the lines that sshd writes about an attempt.
    fn read(&mut self, line: Outcome, attempt: &Attempt);

    fn is_remembered(&self, at: Time) -> bool;
}

pub struct Bans<'a, O> {
    log: &'a Log,
    chain: Chain<'a, O>,
    current: O,
}

impl<'a, O: Offender> Bans<'a, O> {
    pub fn new(log: &'a Log, attempts: &'a [Attempt]) -> Self {
        Bans { log, chain: Chain::new(attempts, |it| log.ssh_address(it)), current: O::default() }
    }
}

impl<O: Offender> Guard for Bans<'_, O> {
    fn turn_to(&mut self, place: usize) {
        self.chain.turn_to(place, &mut self.current, |offender, then| offender.is_remembered(then));
    }

    fn judge(&mut self, attempt: &Attempt) -> Verdict {
        if self.log.ssh_address(attempt).is_none() {
            return Verdict::Checked;
        }
        if self.current.keeps_out(attempt) {
            return Verdict::Dropped(Rule::Model(O::RULE));
        }
        // The password is on its way before a ban that this line earns can act.
        let is_first_password = attempt.opens_connection && attempt.is_wrong_password();
        if is_first_password && !self.log.is_at_a_real_account(attempt) {
            self.current.read(Outcome::Sign(Sign::InvalidUser), attempt);
        }
        self.current.read(attempt.outcome, attempt);
        Verdict::Checked
    }
}
