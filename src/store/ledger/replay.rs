//! Lays entries of the spill area over the stored records, and keeps what was left under `run_dir`
//! from counting twice.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tierlock_policy::{Records, Standing, Time};

use super::{Change, Ledger, SOURCES};
use crate::Result;

/// A change to one record, as it waits in the spill area.
#[derive(Serialize, Deserialize)]
pub(crate) struct Entry {
    pub at: Time,
    /// The key that the record has in the host's scope.
    pub record: Vec<u8>,
    pub change: Change,
    /// As the login found it, since a replay sees only one of its records.
    pub standing: Option<Standing>,
}

/// Entries by their path in the area, oldest first. One that cannot be decoded is `None`.
pub(crate) type Entries = Vec<(PathBuf, Option<Entry>)>;

/// The entries that the last fold took in. They count once, even if it died before deleting them.
const FOLDED_KEY: &[u8] = b"folded";

const ANSWERS_KEY: &[u8] = b"counted";

impl Ledger<'_> {
    /// Remembers the last abandoned answers that were counted. Returns whether this one is new.
    pub fn note_answer(&mut self, id: u64) -> Result<bool> {
        let mut counted: Vec<u64> = self.get(ANSWERS_KEY)?;
        if counted.contains(&id) {
            return Ok(false);
        }
        counted.insert(0, id);
        counted.truncate(64);
        self.put(ANSWERS_KEY, Some(&counted)).map(|()| true)
    }

    pub(super) fn replay(&mut self, entries: Entries) -> Result<()> {
        let already: Vec<PathBuf> = self.get(FOLDED_KEY)?;
        for (path, entry) in entries {
            if let Some(entry) = entry.filter(|_| already.binary_search(&path).is_err()) {
                self.now = entry.at.min(self.clock);
                self.replay_one(&entry)?;
            }
            self.pending_commit.folded.push(path);
        }
        self.now = self.clock;
        self.pending_commit.folded.sort();
        self.pending_commit.folded_before = already;
        self.put(FOLDED_KEY, Some(&self.pending_commit.folded.clone()))
    }

    /// An attempt has an entry for each of its records, and is judged here on that one alone.
    fn replay_one(&mut self, entry: &Entry) -> Result<()> {
        let (
            Change::Failure { attempt, scope, .. }
            | Change::Success { attempt, scope, .. }
            | Change::Death { attempt, scope, .. },
            Some(standing),
        ) = (&entry.change, entry.standing)
        else {
            return self.outcome_of(&entry.change, entry.at).map(drop);
        };
        let mut records = Records::default();
        if entry.record.starts_with(SOURCES) {
            records.source = self.source(&attempt.source, *scope)?;
            entry.change.run_rule(&mut records, standing, self.now);
            self.put_source(&attempt.source, *scope, &records.source)
        } else {
            records.account = self.account(&attempt.account, *scope)?;
            entry.change.run_rule(&mut records, standing, self.now);
            self.put_account(&attempt.account, *scope, &records.account)
        }
    }
}
