//! Which events are wanted.

use std::net::IpAddr;

use ipnet::IpNet;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Network, Time};

/// An empty list, like `None`, admits all.
#[derive(Default)]
pub struct Filter {
    /// The names under which one account may stand in the journal.
    pub names: Vec<String>,
    pub network: Option<IpNet>,
    pub source: Option<String>,
    pub kinds: Vec<Kind>,
    pub since: Time,
    pub until: Option<Time>,
}

impl Filter {
    pub(crate) fn admits_user(&self, event: &Event) -> bool {
        self.names.is_empty() || event.user.as_ref().is_some_and(|user| self.names.contains(user))
    }

    pub(crate) fn admits(&self, event: &Event) -> bool {
        let is_in = |network: IpNet| address_of(event).is_some_and(|it| Network(network).holds(it));
        let is_kind = |kind: &Kind| [event.event, event.weight().0].contains(kind);
        self.admits_user(event)
            && (self.source.is_none() || self.source == event.source)
            && self.network.is_none_or(is_in)
            && (self.kinds.is_empty() || self.kinds.iter().any(is_kind))
            && self.until.is_none_or(|until| event.time <= until)
    }
}

fn address_of(event: &Event) -> Option<IpAddr> {
    event.address.as_ref().or(event.source.as_ref())?.split('/').next()?.parse().ok()
}
