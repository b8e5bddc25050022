//! A budget of requests per minute, for each of many clients.

use std::collections::HashMap;
use std::hash::Hash;

use tierlock_policy::{Span, Time};

const MOST_CLIENTS: usize = 50_000;

pub struct PerMinute<Client> {
    minute_began: Time,
    spent: HashMap<Client, u32>,
}

impl<Client> Default for PerMinute<Client> {
    fn default() -> Self {
        PerMinute { minute_began: Time(0), spent: HashMap::new() }
    }
}

impl<Client: Eq + Hash> PerMinute<Client> {
    /// A full table refuses new clients for the rest of its minute.
    pub fn admit(&mut self, client: Client, budget: u32, now: Time) -> bool {
        if now < self.minute_began || now - self.minute_began >= Span::MINUTE {
            *self = PerMinute { minute_began: now, spent: HashMap::new() };
        }
        if self.spent.len() >= MOST_CLIENTS && !self.spent.contains_key(&client) {
            return false;
        }
        let spent = self.spent.entry(client).or_default();
        *spent = spent.saturating_add(1);
        *spent <= budget
    }
}
