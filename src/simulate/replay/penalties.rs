//! A model of `PerSourcePenalties`, which OpenSSH has had on since 9.8, with its defaults.

use tierlock_policy::{Span, Time};

use super::bans::Offender;
use crate::logs::{Attempt, Outcome, Sign};

/// For each connection that fails, however many passwords it tried.
const AUTHFAIL: Span = Span(5_000);
const MIN: Span = Span(15_000);
const MAX: Span = Span(600_000);

#[derive(Default)]
pub struct Penalties {
    expiry: Time,
    /// The penalties have added up to more than [`MIN`], and stay in force until they expire.
    is_active: bool,
    is_connection_refused: bool,
}

impl Offender for Penalties {
    const RULE: &str = "authfail";

    /// It refuses only new connections.
    fn keeps_out(&mut self, attempt: &Attempt) -> bool {
        self.is_active &= attempt.at < self.expiry;
        if attempt.opens_connection && attempt.reaches_pam() {
            self.is_connection_refused = self.is_active;
        }
        if attempt.reaches_pam() { self.is_connection_refused } else { self.is_active }
    }

    fn read(&mut self, line: Outcome, attempt: &Attempt) {
        let now = attempt.at;
        match (line, attempt.opens_connection) {
            (Outcome::Sign(Sign::InvalidUser), _) if attempt.reaches_pam() => {}
            (Outcome::Wrong(_), true) | (Outcome::Sign(Sign::InvalidUser), _) => {
                self.expiry = (self.expiry.max(now) + AUTHFAIL).min(now + MAX);
                self.is_active |= self.expiry - now > MIN;
            }
            // The connection did not fail after all.
            (Outcome::Right | Outcome::Key, false) => self.expiry = self.expiry - AUTHFAIL,
            _ => {}
        }
    }

    fn is_remembered(&self, at: Time) -> bool {
        at < self.expiry || self.is_connection_refused
    }
}
