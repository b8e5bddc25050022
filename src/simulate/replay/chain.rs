//! Hands each record from one attempt to the next that needs it.
//!
//! A replay knows the future. So it keeps nothing for a name or an address that never comes back,
//! nor what will have expired by the time it does.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::mem;
use std::num::NonZeroU32;

use tierlock_policy::Time;

use crate::logs::Attempt;

pub struct Chain<'a, Record> {
    attempts: &'a [Attempt],
    current: Option<usize>,
    /// For each attempt, the place of the next with the same key.
    next: Vec<Option<NonZeroU32>>,
    /// By the place of an attempt, what an earlier one has left it.
    waiting: HashMap<usize, Box<Record>>,
}

impl<'a, Record: Default> Chain<'a, Record> {
    /// An attempt with no key gets an empty record, and leaves nothing.
    pub fn new<Key: Hash>(attempts: &'a [Attempt], key: impl Fn(&Attempt) -> Option<Key>) -> Self {
        let hasher = RandomState::new();
        let keyed = |(attempt, place)| Some((hasher.hash_one(key(attempt)?), place));
        let mut places: Vec<(u64, u32)> = attempts.iter().zip(0..).filter_map(keyed).collect();
        places.sort_unstable();
        let mut next = vec![None; attempts.len()];
        for pair in places.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            next[pair[0].1 as usize] = NonZeroU32::new(pair[1].1);
        }
        Chain { attempts, current: None, next, waiting: HashMap::new() }
    }

    /// Exchanges the last attempt's record for that of the one at `place`. `age` brings the old one
    /// up to the time of its next use, and says whether anything is left of it.
    pub fn turn_to(
        &mut self,
        place: usize,
        record: &mut Record,
        age: impl FnOnce(&mut Record, Time) -> bool,
    ) {
        let mut old = mem::take(record);
        if let Some(next) = self.current.replace(place).and_then(|last| self.next[last])
            && age(&mut old, self.attempts[next.get() as usize].at)
        {
            self.waiting.insert(next.get() as usize, Box::new(old));
        }
        if let Some(waiting) = self.waiting.remove(&place) {
            *record = *waiting;
        }
    }
}
