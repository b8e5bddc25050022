//! A model of fail2ban's sshd jail with the values of `jail.conf`.

use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;

use tierlock_policy::{Span, Time};

use super::{Guard, Rule};
use crate::commands::simulate::logs::Attempt;

const MAXRETRY: usize = 5;
const FINDTIME: Span = Span(600_000);
const BANTIME: Span = Span(600_000);

#[derive(Default)]
pub struct Fail2ban {
    /// Those within [`FINDTIME`], oldest first.
    failures: VecDeque<(Time, IpAddr)>,
    counts: HashMap<IpAddr, usize>,
    bans: HashMap<IpAddr, Time>,
}

impl Fail2ban {
    /// A ban lasts as long as a failure counts, so the failures behind it are gone when it ends.
    fn forget_old_failures(&mut self, now: Time) {
        while let Some(&(_, address)) = self.failures.front().filter(|it| now - it.0 >= FINDTIME) {
            self.failures.pop_front();
            if let Some(count @ 2..) = self.counts.remove(&address) {
                self.counts.insert(address, count - 1);
            }
        }
    }
}

impl Guard for Fail2ban {
    /// A ban is in the firewall, so it refuses keys too. A login forgives nothing.
    fn refuses(&mut self, attempt: &Attempt) -> Option<Rule> {
        let address = attempt.address?;
        if self.bans.get(&address).is_some_and(|since| attempt.at - *since < BANTIME) {
            return Some(Rule::Model("maxretry"));
        }
        if !attempt.is_login() {
            self.forget_old_failures(attempt.at);
            self.failures.push_back((attempt.at, address));
            let count = self.counts.entry(address).or_default();
            *count += 1;
            if *count >= MAXRETRY {
                self.bans.insert(address, attempt.at);
            }
        }
        None
    }
}
