//! A source's locks and failures. Those of a network include its parts'.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use tierlock_engine::Engine;
use tierlock_policy::{Lock, Scope, Source, Subject, untranslated};
use tierlock_store::{Among, Ledger, Reach, Result};

use super::drops::{DropStatus, Firewall};
use super::lock::{LockStatus, add_locks, longest_first};

/// Of the locks on a network's parts, and of the names that were tried there.
const MOST_LISTED: usize = 1000;

#[derive(Debug, Serialize, Deserialize)]
pub struct SourceStatus {
    pub source: String,
    /// For a network: all of it, or a part.
    pub locked: bool,
    pub locks: Vec<LockStatus>,
    pub failures: usize,
    /// Failures by account.
    pub accounts: BTreeMap<String, usize>,
    /// How many addresses and smaller networks in this one have a lock of their own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub locked_parts: Option<usize>,
    /// Only where one source was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dropped: Vec<DropStatus>,
}

impl SourceStatus {
    pub fn is_partly_locked(&self) -> bool {
        self.locked && self.locks.iter().all(|lock| lock.part.is_some())
    }

    fn take_in(&mut self, mut part: SourceStatus) {
        self.failures += part.failures;
        for (name, failures) in part.accounts {
            if self.accounts.len() < MOST_LISTED || self.accounts.contains_key(&name) {
                *self.accounts.entry(name).or_default() += failures;
            }
        }
        part.locks.retain(|lock| lock.network.is_none());
        if !part.locks.is_empty() {
            self.locked = true;
            *self.locked_parts.get_or_insert(0) += 1;
        }
        let room = MOST_LISTED.saturating_sub(self.locks.len());
        let on_part = |lock| LockStatus { part: Some(part.source.clone()), ..lock };
        self.locks.extend(part.locks.into_iter().take(room).map(on_part));
    }
}

/// `address` picks one address of an IPv6 prefix, of which an administrator may have locked a part.
pub fn of_source(
    engine: &Engine,
    source: &Source,
    address: Option<IpAddr>,
) -> Result<SourceStatus> {
    let mut status = engine.store.read(Reach::All, |ledger| read(ledger, source, address))?;
    status.dropped = Firewall::read(&engine.config).at(source, address);
    status.dropped.truncate(MOST_LISTED);
    let Some(network) = source.as_network().filter(|_| address.is_none()) else {
        return Ok(status);
    };
    let is_part =
        |it: &Source| it != source && it.addresses().is_some_and(|it| network.contains(&it));
    let parts = engine.store.walk(Among::Sources, |ledger, listed| match &listed.subject {
        Subject::Source(part) if is_part(part) => read(ledger, part, None).map(Some),
        _ => Ok(None),
    });
    for part in parts {
        status.take_in(part?);
    }
    Ok(status)
}

pub(super) fn read(
    ledger: &mut Ledger,
    source: &Source,
    address: Option<IpAddr>,
) -> Result<SourceStatus> {
    let (mut locks, mut accounts) = (Vec::new(), BTreeMap::new());
    for scope in ledger.scopes(&Subject::Source(source.clone()))? {
        let mut record = ledger.source(source, scope)?;
        record.prune(ledger.now());
        add_locks(&mut locks, &record.locks, scope);
        for failure in record.failures {
            *accounts.entry(failure.party).or_default() += 1;
        }
    }
    let (failures, mut locks) = (accounts.values().sum(), longest_first(locks, ledger)?);
    let around = networks_around(ledger, source, address)?;
    for (network, lock) in around.iter().filter(|(network, _)| network != source) {
        let status = LockStatus::new(lock, Scope::Host, ledger.now());
        locks.push(LockStatus { network: Some(network.to_string()), ..status });
    }
    locks.sort_by_key(|lock| Reverse(lock.remaining_seconds.unwrap_or(u64::MAX)));
    Ok(SourceStatus {
        source: source.to_string(),
        locked: !locks.is_empty(),
        locks,
        failures,
        accounts,
        locked_parts: None,
        dropped: Vec::new(),
    })
}

/// The administrator's locks on networks that hold the address, or else all of the source. One may
/// name a translated address in either form.
pub(super) fn networks_around(
    ledger: &mut Ledger,
    source: &Source,
    address: Option<IpAddr>,
) -> Result<Vec<(Source, Lock)>> {
    let forms = match address {
        Some(it) => BTreeSet::from([it.to_canonical().into(), untranslated(it).into()]),
        None => source.addresses().into_iter().collect(),
    };
    let around = forms.into_iter().map(|it| ledger.locks_around(it));
    Ok(around.collect::<Result<Vec<_>>>()?.concat())
}
