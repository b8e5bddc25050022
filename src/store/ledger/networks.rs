//! An administrator's locks on whole networks, and the addresses as a firewall sees them.
//!
//! Such a lock is in the record of the source that names the network. One small record lists the
//! prefix lengths in use, so a login asks once for each length, however many networks are locked.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use ipnet::IpNet;
use serde::de::DeserializeOwned;
use tierlock_policy::Scope;
use tierlock_policy::{AccountRecord, Lock, Logins, Source, SourceRecord, Span};

use super::{ACCOUNTS, Key, Ledger, NETWORKS, SOURCES};
use crate::Result;
use crate::file::unseal;

pub(crate) const PREFIXES: &[u8] = b"prefixes";

#[derive(Default)]
pub struct Addresses {
    /// Each running source lock that binds the whole host.
    pub locked: Vec<(IpNet, Lock)>,
    /// Where anyone has logged in from, and the networks around those places.
    pub known: Vec<IpNet>,
}

impl Ledger<'_> {
    /// Makes logins look for an administrator's lock on this source, if it is a network.
    pub(super) fn note_prefix(&mut self, source: &Source) -> Result<()> {
        let Some(network) = source.as_network() else { return Ok(()) };
        let mut prefixes: Vec<u8> = self.get(PREFIXES)?;
        if !prefixes.contains(&network.prefix_len()) {
            prefixes.push(network.prefix_len());
        }
        self.put(PREFIXES, Some(&prefixes))
    }

    /// The administrator's locks on the networks that hold all of `inner`.
    pub fn locks_around(&mut self, inner: IpNet) -> Result<Vec<(Source, Lock)>> {
        let mut locks = Vec::new();
        for prefix in self.get::<Vec<u8>>(PREFIXES)? {
            let network = IpNet::new(inner.addr(), prefix).ok().filter(|it| it.contains(&inner));
            let Some(source) = network.map(|it| Source::Address(it.trunc())) else { continue };
            let manual = self.source(&source, Scope::Host)?.locks.into_iter().find(Lock::is_manual);
            locks.extend(manual.map(|lock| (source, lock)));
        }
        Ok(locks)
    }

    pub fn addresses(&self, familiar_for: Span) -> Result<Addresses> {
        let (mut locked, mut known, now) = (Vec::new(), BTreeSet::new(), self.now);
        let mut note = |logins: Logins| {
            for visit in logins.iter().filter(|visit| now - visit.at < familiar_for) {
                if let Source::Address(place) = visit.source {
                    known.extend([Some(visit.source.clone()), Source::network_of(place.addr())]);
                }
            }
        };
        self.for_each(ACCOUNTS, |_, record: AccountRecord| note(record.logins))?;
        self.for_each(NETWORKS, |_, networks: Logins| note(networks))?;
        self.for_each(SOURCES, |key, record: SourceRecord| {
            // A lock that is dated in the future waits for a login to re-date it.
            let running =
                record.locks.into_iter().filter(|it| it.is_running(now) && it.since <= now);
            for lock in running.filter(|_| !matches!(Key::scope(key), Some(Scope::Caller(_)))) {
                if let Ok(Source::Address(network)) = Key::name(key).parse() {
                    locked.push((network, lock));
                }
            }
        })?;
        let known = known.into_iter().flatten().filter_map(|source| source.addresses()).collect();
        Ok(Addresses { locked, known })
    }

    /// Every record of one kind, as this piece of work sees it.
    fn for_each<T: DeserializeOwned>(
        &self,
        kind: &[u8],
        mut visit: impl FnMut(&[u8], T),
    ) -> Result<()> {
        let edits = &self.pending_commit.edits;
        self.scan(kind, &mut |key, sealed| {
            if !key.starts_with(kind) {
                return Ok(ControlFlow::Break(()));
            }
            if !edits.contains_key(key) {
                visit(key, unseal(key, &sealed)?);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        for (key, sealed) in edits.iter().filter(|(key, _)| key.starts_with(kind)) {
            if let Some(sealed) = sealed {
                visit(key, unseal(key, sealed)?);
            }
        }
        Ok(())
    }
}
