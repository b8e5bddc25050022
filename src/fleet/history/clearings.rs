//! Resets and lifts, kept on disk. Redis may lose one and its host may leave the fleet, while the
//! lock that it ended is still in some journal.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tierlock_admin::fleet::{Clearing, Name};
use tierlock_policy::Time;

use super::LONGEST_LIFE;

const MOST_PER_NAME: usize = 100;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Clearings {
    /// By the hash of a name, so that the file lists nobody.
    by_hash: BTreeMap<String, Vec<Clearing>>,
    /// When this host's relay first took part in a fleet.
    #[serde(default)]
    pub joined: Time,
    #[serde(skip)]
    pub is_unsaved: bool,
}

fn hash(name: Option<&Name>) -> String {
    format!("{:.32x}", Sha256::digest(serde_json::to_vec(&name).unwrap_or_default()))
}

impl Clearings {
    pub fn on_joining(now: Time) -> Clearings {
        Clearings { joined: now, is_unsaved: true, ..Clearings::default() }
    }

    /// Without a name, it is of everything.
    pub fn add(&mut self, name: Option<&Name>, clearing: Clearing) {
        let known = self.by_hash.entry(hash(name)).or_default();
        if !known.contains(&clearing) {
            known.retain(|old| !matches!(clearing, Clearing::Reset(at) if old.at() < at));
            known.insert(known.partition_point(|old| old.at() <= clearing.at()), clearing);
            known.drain(..known.len().saturating_sub(MOST_PER_NAME));
            self.is_unsaved = true;
        }
    }

    /// Those of this name, and of everything.
    pub fn of(&self, name: Option<&Name>) -> Vec<Clearing> {
        if self.by_hash.is_empty() {
            return Vec::new();
        }
        let hashes = name.map(|name| hash(Some(name))).into_iter().chain([hash(None)]);
        hashes.filter_map(|hash| self.by_hash.get(&hash)).flatten().copied().collect()
    }

    /// By then, all that they supersede has aged out too.
    pub fn prune(&mut self, now: Time) {
        self.by_hash.retain(|_, known| {
            known.retain(|clearing| now - clearing.at() < LONGEST_LIFE);
            !known.is_empty()
        });
    }
}
