//! Keeps the store small without a background job. A hand goes round the keys, a few per commit.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use tierlock_policy::{AccountRecord, Logins, SourceRecord, Span, Tally, Time};

use crate::file::{CAPACITY, unseal};
use crate::ledger::{ACCOUNTS, NETWORKS, SOURCES, UNKNOWN_NAMES};
use crate::{Ledger, Result};

/// Above this, records are evicted. The rest of the file is room for copy-on-write.
pub(crate) const HIGH_WATER: u64 = CAPACITY / 2;
const HAND_KEY: &[u8] = b"hand";
const EVICTIONS_KEY: &[u8] = b"evictions";
const SAMPLE: usize = 64;
/// Below the high water, one commit in this many moves the hand.
const PACE: usize = 16;

/// The running locks that floods have pushed out. The layout is part of the store's format.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Evictions {
    pub locks: u64,
    pub last: Time,
    /// How many of them have been logged, and when. A flood gets one line a minute.
    logged: (u64, Time),
}

/// What a record is worth keeping for, from least to most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Worth {
    Nothing,
    Counting {
        last_failure: Option<Time>,
    },
    Locked {
        left: Span,
    },
    /// A real account, a name that has logged in, or an administrator's lock.
    Everything,
}

impl Ledger<'_> {
    /// Deletes records that no longer matter. In a flood, it also evicts the less valuable half of
    /// each sample of sources and unknown names.
    pub(crate) fn sweep(&mut self, familiar_for: Span) -> Result<()> {
        let is_flooded = self.snapshot.used_bytes() > HIGH_WATER;
        if !is_flooded && !self.snapshot.version().is_multiple_of(PACE) {
            return Ok(());
        }
        let hand: Vec<u8> = self.get(HAND_KEY)?;
        let (mut sample, mut next) = (Vec::new(), None);
        self.scan(&hand, &mut |key, sealed| {
            if sample.len() == SAMPLE {
                next = Some(key.to_vec());
                return Ok(ControlFlow::Break(()));
            }
            sample.push((worth(key, &sealed, familiar_for, self.now())?, key.to_vec()));
            Ok(ControlFlow::Continue(()))
        })?;
        let evicted = if is_flooded { sample.len() / 2 } else { 0 };
        let mut locks = 0;
        sample.sort();
        for (rank, (worth, key)) in sample.into_iter().enumerate() {
            if worth == Worth::Nothing || (rank < evicted && worth != Worth::Everything) {
                let is_gone = self.pending_commit.edits.entry(key).or_insert(None).is_none();
                locks += u64::from(is_gone && matches!(worth, Worth::Locked { .. }));
            }
        }
        self.note_evictions(locks)?;
        self.put(HAND_KEY, next.as_ref())
    }

    pub fn evictions(&self) -> Result<Evictions> {
        self.get(EVICTIONS_KEY)
    }

    fn note_evictions(&mut self, locks: u64) -> Result<()> {
        let (mut all, now) = (self.evictions()?, self.now());
        if locks > 0 {
            (all.locks, all.last) = (all.locks + locks, now);
        }
        if all.locks > all.logged.0 && now.0.abs_diff(all.logged.1.0) >= Span::MINUTE.0 {
            self.pending_commit.evicted = all.locks - all.logged.0;
            all.logged = (all.locks, now);
        }
        self.put(EVICTIONS_KEY, Some(&all).filter(|all| all.locks > 0))
    }
}

fn worth(key: &[u8], sealed: &[u8], familiar_for: Span, now: Time) -> Result<Worth> {
    if key.starts_with(SOURCES) {
        return Ok(worth_of_tally(unseal::<SourceRecord>(key, sealed)?, now));
    }
    if key.starts_with(NETWORKS) {
        let mut networks: Logins = unseal(key, sealed)?;
        networks.prune(familiar_for, now);
        return Ok(if networks.is_empty() { Worth::Nothing } else { Worth::Everything });
    }
    if !key.starts_with(ACCOUNTS) && !key.starts_with(UNKNOWN_NAMES) {
        return Ok(Worth::Everything);
    }
    let mut record: AccountRecord = unseal(key, sealed)?;
    record.prune(familiar_for, now);
    let is_real = record.uid.is_some();
    // A real account's ended lock waits for someone to notice it and log its end.
    let is_kept = !record.logins.is_empty() || (is_real && !record.tally.is_empty());
    Ok(if is_kept { Worth::Everything } else { worth_of_tally(record.tally, now) })
}

fn worth_of_tally<Party>(mut tally: Tally<Party>, now: Time) -> Worth {
    tally.locks.retain(|lock| lock.is_running(now - Span::DAY));
    tally.prune(now);
    match tally
        .locks
        .iter()
        .filter(|lock| lock.is_running(now))
        .max_by_key(|lock| (lock.is_manual(), lock.remaining(now)))
    {
        Some(lock) if lock.is_manual() => Worth::Everything,
        Some(lock) => Worth::Locked { left: lock.remaining(now) },
        None if tally.is_empty() => Worth::Nothing,
        None => Worth::Counting { last_failure: tally.failures.last().map(|failure| failure.at) },
    }
}
