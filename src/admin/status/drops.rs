//! The firewall's drops, as they are shown. Only root sees any.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use tierlock_config::Config;
use tierlock_policy::{DropReason, Dropped, Source, Span};
use tierlock_system::now;

use crate::firewall::{Drops, Ports};
use crate::sshd;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DropStatus {
    pub source: String,
    pub reason: DropReason,
    /// `None`, as is the next, for a drop that lasts until it is reset.
    pub until: Option<String>,
    pub remaining_seconds: Option<u64>,
    pub ports: String,
}

#[derive(Default)]
pub struct Firewall {
    drops: Drops,
    of_sshd: Ports,
}

impl Firewall {
    pub fn read(config: &Config) -> Firewall {
        let drops = Drops::read(config);
        let of_sshd = match drops.is_empty() {
            true => Ports::default(),
            false => sshd::configured_ports().into_iter().chain(sshd::listening_ports()).collect(),
        };
        Firewall { drops, of_sshd }
    }

    pub fn all(&self) -> Vec<DropStatus> {
        self.drops.iter().map(|it| self.show(it)).collect()
    }

    /// Those that hold the address, or else any part of the source.
    pub fn at(&self, source: &Source, address: Option<IpAddr>) -> Vec<DropStatus> {
        let own = address.map(|it| it.to_canonical().into()).or(source.addresses());
        let overlaps = |it: &IpNet| own.is_some_and(|own| it.contains(&own) || own.contains(it));
        self.drops.iter().filter(|it| overlaps(&it.0)).map(|it| self.show(it)).collect()
    }

    /// Only sshd's ports are known. Any other that is guarded may be the service's.
    pub(super) fn may_guard(&self, service: &str) -> bool {
        let guarded = self.drops.ports();
        let is_its_own = |port| self.of_sshd.contains(port) == (service == "sshd");
        guarded.is_empty() || guarded.iter().flatten().any(is_its_own)
    }

    fn show(&self, (network, dropped): (IpNet, Dropped)) -> DropStatus {
        DropStatus {
            source: Source::Address(network).to_string(),
            reason: dropped.reason,
            until: dropped.end().map(|end| (end + Span(999)).to_second()),
            remaining_seconds: dropped.end().map(|end| (end - now()).ceil(Span::SECOND)),
            ports: self.drops.ports().to_string(),
        }
    }
}
