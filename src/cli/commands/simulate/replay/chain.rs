//! Hands each record from one attempt to the next that needs it.
//!
//! A replay knows the future. So it keeps nothing for a name or an address that never comes back,
//! nor what will have expired by the time it does.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::mem;
use std::num::NonZeroU32;

use tierlock_policy::Time;

use crate::commands::simulate::logs::Attempt;

pub struct Chain<'a, Record> {
    attempts: &'a [Attempt],
    current: usize,
    /// For each attempt, the place of the next with the same key.
    next: Vec<Option<NonZeroU32>>,
    /// By the place of an attempt, what an earlier one has left it.
    waiting: HashMap<usize, Box<Record>>,
}

impl<'a, Record: Default> Chain<'a, Record> {
    pub fn new<Key: Hash>(attempts: &'a [Attempt], key_of: impl Fn(&Attempt) -> Key) -> Self {
        let hasher = RandomState::new();
        let keys = attempts.iter().map(|attempt| hasher.hash_one(key_of(attempt)));
        let mut places: Vec<(u64, u32)> = keys.zip(0..).collect();
        places.sort_unstable();
        let mut next = vec![None; attempts.len()];
        for pair in places.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            next[pair[0].1 as usize] = NonZeroU32::new(pair[1].1);
        }
        drop(places);
        Chain { attempts, current: 0, next, waiting: HashMap::new() }
    }

    /// Exchanges the current attempt's record for the following attempt's. `age` brings the old one
    /// up to the time of its next use, and says whether anything is left of it.
    pub fn hand_on(&mut self, record: &mut Record, age: impl FnOnce(&mut Record, Time) -> bool) {
        let mut old = mem::take(record);
        if let Some(next) = self.next[self.current].map(|next| next.get() as usize)
            && age(&mut old, self.attempts[next].at)
        {
            self.waiting.insert(next, Box::new(old));
        }
        self.current += 1;
        if let Some(waiting) = self.waiting.remove(&self.current) {
            *record = *waiting;
        }
    }
}
