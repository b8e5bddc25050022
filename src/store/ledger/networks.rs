//! An administrator's locks on whole networks, and the addresses as a firewall sees them.
//!
//! Such a lock is in the record of the source that names the network. One small record lists the
//! prefix lengths in use, so a login asks once for each length, however many networks are locked.

use ipnet::IpNet;
use tierlock_policy::{Lock, Scope, Source, SourceRecord};

use super::{Key, Ledger};
use crate::Result;

pub(crate) const PREFIXES: &[u8] = b"prefixes";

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

    /// An address's record as it is stored, with the fleet's locks too. What an unprivileged
    /// caller has reported is left out.
    pub fn host_wide_record(&self, address: IpNet) -> Result<SourceRecord> {
        let in_scope = |it| self.get::<SourceRecord>(&Key::source(&Source::Address(address), it));
        let mut record = in_scope(Scope::Host)?;
        record.locks.extend(in_scope(Scope::Fleet)?.locks);
        Ok(record)
    }
}
