//! A model of fail2ban's sshd jail with the values of `jail.conf`, and its filter's normal mode.

use tierlock_policy::{Span, Time};

use super::bans::Offender;
use crate::logs::{Attempt, Outcome, Sign};

const MAXRETRY: u32 = 5;
const FINDTIME: Span = Span(600_000);
const BANTIME: Span = Span(600_000);
const DBPURGEAGE: Span = Span::DAY;
/// Its database keeps an address for this many times its last ban, and then for `dbpurgeage`.
const OUTDATED_FACTOR: u64 = 3;
const MOST_DOUBLINGS: u32 = 20;

/// `INCREMENT` is `bantime.increment`: each ban doubles the next, and takes fewer failures to earn.
#[derive(Default)]
pub struct Fail2ban<const INCREMENT: bool> {
    retries: u32,
    first_failure: Time,
    last_failure: Time,
    banned_until: Time,
    bans: u32,
    purged_at: Time,
}

impl<const INCREMENT: bool> Fail2ban<INCREMENT> {
    /// It keeps no list of failures. Once they span more than `findtime`, it scales their number.
    fn age(&mut self, now: Time) {
        if now - self.last_failure >= FINDTIME || self.retries == 0 {
            (self.retries, self.first_failure) = (0, now);
        } else if now - self.first_failure > FINDTIME {
            let rate = f64::from(self.retries) / (now - self.first_failure).0 as f64;
            self.retries = (rate * FINDTIME.0 as f64).round_ties_even() as u32;
            self.first_failure = now - FINDTIME;
        }
        if now > self.purged_at {
            self.bans = 0;
        }
    }
}

impl<const INCREMENT: bool> Offender for Fail2ban<INCREMENT> {
    const RULE: &str = "maxretry";

    /// `ignoreself` spares the host's own address.
    fn keeps_out(&mut self, attempt: &Attempt) -> bool {
        attempt.at < self.banned_until && attempt.address.is_some_and(|it| !it.is_loopback())
    }

    /// A login forgives nothing.
    fn read(&mut self, line: Outcome, attempt: &Attempt) {
        let now = attempt.at;
        let is_harmless = matches!(line, Outcome::Sign(Sign::GaveUp | Sign::HungUp));
        if is_harmless || attempt.is_login() || now < self.banned_until {
            return;
        }
        self.age(now);
        let doubled = 1 << self.bans.min(MOST_DOUBLINGS);
        self.retries += doubled / 2 + 1;
        self.last_failure = now;
        if self.retries >= MAXRETRY {
            let length = BANTIME * doubled.into();
            (self.retries, self.banned_until) = (0, now + length);
            if INCREMENT {
                self.bans += 1;
                self.purged_at = now + length * OUTDATED_FACTOR + DBPURGEAGE;
            }
        }
    }

    fn is_remembered(&self, at: Time) -> bool {
        at <= (self.last_failure + FINDTIME).max(self.banned_until).max(self.purged_at)
    }
}
