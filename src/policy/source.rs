//! Where an attempt comes from.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::Network;

/// The order of the variants is part of the store's format.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Source {
    /// One IPv4 address or one IPv6 prefix; or a network that is known, or locked as a whole.
    Address(IpNet),
    /// A trusted network, which an account sees as a single source.
    Trusted(IpNet),
    /// A remote name. It is never resolved.
    Host(String),
    Console,
    /// The account's own process.
    Local,
    /// A process of another ordinary user.
    LocalUser(u32),
    Service(String),
}

impl Source {
    /// The first address of an `Address`.
    pub fn address(&self) -> Option<IpAddr> {
        if let Source::Address(net) = self { Some(net.addr()) } else { None }
    }

    pub fn addresses(&self) -> Option<IpNet> {
        if let Source::Address(addresses) = self { Some(*addresses) } else { None }
    }

    /// Its addresses, unless it is a single IPv4 one.
    pub fn as_network(&self) -> Option<IpNet> {
        self.addresses().filter(|it| !matches!(it, IpNet::V4(net) if net.prefix_len() == 32))
    }

    pub fn is_remote(&self) -> bool {
        matches!(self, Source::Address(_) | Source::Trusted(_) | Source::Host(_))
    }

    /// An ordinary user runs the login, and so can kill it.
    pub fn is_killable(&self) -> bool {
        matches!(self, Source::Local | Source::LocalUser(_))
    }

    /// Familiar without ever having logged in.
    pub fn is_always_familiar(&self) -> bool {
        matches!(self, Source::Console | Source::Local | Source::Trusted(_))
    }

    /// A lock on any other source would shut out people who have nothing in common.
    pub fn is_lockable(&self) -> bool {
        matches!(self, Source::Address(_) | Source::Host(_) | Source::LocalUser(_))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Source::Address(IpNet::V4(net)) if net.prefix_len() == 32 => net.addr().fmt(f),
            Source::Address(net) => net.fmt(f),
            Source::Trusted(net) => write!(f, "trusted:{net}"),
            Source::Host(name) => write!(f, "host:{name}"),
            Source::Console => f.write_str("console"),
            Source::Local => f.write_str("local"),
            Source::LocalUser(uid) => write!(f, "local:{uid}"),
            Source::Service(name) => write!(f, "service:{name}"),
        }
    }
}

/// The inverse of `Display`.
impl FromStr for Source {
    type Err = String;

    fn from_str(text: &str) -> Result<Source, String> {
        let source = match text.split_once(':') {
            Some(("trusted", net)) => net.parse().ok().map(Source::Trusted),
            Some(("host", name)) => Some(Source::Host(name.to_ascii_lowercase())),
            Some(("local", uid)) => uid.parse().ok().map(Source::LocalUser),
            Some(("service", name)) => Some(Source::Service(name.to_owned())),
            _ if text.contains('/') => {
                Network::try_from(text.to_owned()).ok().map(|network| Source::Address(network.0))
            }
            Some(_) => None,
            None if text == "console" => Some(Source::Console),
            None if text == "local" => Some(Source::Local),
            None => text.parse().ok().map(|address: IpAddr| Source::Address(address.into())),
        };
        source.ok_or_else(|| {
            format!(
                "{text:?} is not an address, a network, console, local, local:UID, host:NAME or service:NAME"
            )
        })
    }
}
