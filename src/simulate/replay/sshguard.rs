//! A model of sshguard 2.5 with its defaults.

use tierlock_policy::{Span, Time};

use super::bans::Offender;
use crate::logs::{Attempt, Outcome, Sign};

const THRESHOLD: u32 = 30;
const DETECTION_TIME: Span = Span(1_800_000);
/// Of the first block. Each further one is twice as long as the last.
const BLOCK_TIME: Span = Span(120_000);

#[derive(Default)]
pub struct Sshguard {
    danger: u32,
    first_attack: Time,
    last_block: Span,
    blocked_until: Time,
}

impl Offender for Sshguard {
    const RULE: &str = "THRESHOLD";

    /// Loopback is always on its whitelist.
    fn keeps_out(&mut self, attempt: &Attempt) -> bool {
        attempt.at < self.blocked_until && attempt.address.is_some_and(|it| !it.is_loopback())
    }

    fn read(&mut self, line: Outcome, attempt: &Attempt) {
        let danger = match line {
            _ if attempt.at < self.blocked_until => return,
            Outcome::Right | Outcome::Key | Outcome::Sign(Sign::OtherFailure) => return,
            Outcome::Sign(Sign::HungUp) => 2,
            _ => 10,
        };
        if self.danger == 0 || attempt.at - self.first_attack > DETECTION_TIME {
            (self.danger, self.first_attack) = (0, attempt.at);
        }
        self.danger += danger;
        if self.danger >= THRESHOLD {
            self.last_block = BLOCK_TIME.max(self.last_block * 2);
            (self.danger, self.blocked_until) = (0, attempt.at + self.last_block);
        }
    }

    /// It never forgets an address that it has blocked.
    fn is_remembered(&self, at: Time) -> bool {
        self.last_block > Span::ZERO || at - self.first_attack <= DETECTION_TIME
    }
}
