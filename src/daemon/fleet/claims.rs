//! Lets one host of a fleet send an alert that several would.

use std::time::{Duration, Instant};

use anyhow::Result;
use hmac::Mac;
use tierlock_policy::{Span, Time};
use tierlock_relay_config::Fleet;
use tierlock_system::now;

use super::stream::{signer, writable};

const PATIENCE: Duration = Duration::from_millis(300);

pub struct Claims<'a> {
    fleet: Option<&'a Fleet>,
    host: &'a str,
    /// After a failure, Redis is left alone for a while, so that it cannot slow every alert.
    failed: Option<Instant>,
}

impl<'a> Claims<'a> {
    pub fn new(fleet: Option<&'a Fleet>, host: &'a str) -> Self {
        Claims { fleet, host, failed: None }
    }

    /// Whether this host is the one to report `what`, which nobody else may until `until`.
    /// With no fleet, or none in reach, it is: an alert twice is better than none.
    pub fn win(&mut self, what: &str, until: Time) -> bool {
        let is_resting = self.failed.is_some_and(|at| at.elapsed() < Duration::from_secs(5));
        let Some(fleet) = self.fleet.filter(|_| !is_resting) else {
            return true;
        };
        self.claim(fleet, what, until).unwrap_or_else(|_| {
            self.failed = Some(Instant::now());
            true
        })
    }

    /// The key is a keyed hash, so that nobody without the secret can claim an alert ahead.
    fn claim(&self, fleet: &Fleet, what: &str, until: Time) -> Result<bool> {
        let key = format!(
            "tierlock:claim:{:x}",
            signer(fleet, "claim")?.chain_update(what).finalize().into_bytes()
        );
        let mut connection = writable(fleet, PATIENCE)?;
        let mut commands = redis::pipe();
        commands
            .cmd("SET")
            .arg(&key)
            .arg(self.host)
            .arg(&["NX", "PX"])
            .arg((until - now()).max(Span::MINUTE).0)
            .ignore();
        let (holder,): (String,) = commands.cmd("GET").arg(&key).query(&mut connection)?;
        Ok(holder == self.host)
    }
}
