//! Where an attempt comes from.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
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

/// What PAM and the process say about the other end. Text is already bounded and escaped.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    pub service: String,
    pub address: Option<IpAddr>,
    /// The remote host, when it is not an address.
    pub host: Option<String>,
    pub tty: Option<String>,
    /// The real uid of the calling process.
    pub caller: u32,
}

impl Origin {
    /// Its helper runs as root on behalf of a local user.
    pub const POLKIT: &str = "polkit-1";

    pub fn source(&self, account_uid: Option<u32>, ipv6_prefix: u8) -> Source {
        match (self.address, &self.host, self.caller) {
            (Some(address), ..) => Source::of_address(address, ipv6_prefix),
            (_, Some(host), _) => Source::Host(host.to_ascii_lowercase()),
            (.., 0) if self.service == Origin::POLKIT => Source::Local,
            (.., 0) if self.tty.as_deref().is_some_and(is_real_terminal) => Source::Console,
            (.., 0) => Source::Service(self.service.clone()),
            (.., caller) if Some(caller) == account_uid => Source::Local,
            (.., caller) => Source::LocalUser(caller),
        }
    }
}

/// A virtual console, a serial line or a local display; never a pseudo-terminal.
fn is_real_terminal(tty: &str) -> bool {
    let name = tty.strip_prefix("/dev/").unwrap_or(tty);
    let is_legacy_pty = matches!(name.as_bytes(), [b't', b't', b'y', b'a'..=b'e' | b'p'..=b'z', _]);
    let is_numbered = name.ends_with(|last: char| last.is_ascii_digit());
    let is_device = ["tty", "hvc", "xvc", ":"].iter().any(|kind| name.starts_with(kind));
    name == "console" || (is_device && is_numbered && !is_legacy_pty)
}

impl Source {
    /// RFC 1918's ranges, that of carrier-grade NAT, and IPv6's unique local addresses.
    pub const PRIVATE: [IpNet; 5] = [
        IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(10, 0, 0, 0)), 8),
        IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(172, 16, 0, 0)), 12),
        IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(192, 168, 0, 0)), 16),
        IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(100, 64, 0, 0)), 10),
        IpNet::new_assert(IpAddr::V6(Ipv6Addr::new(0xfc00, 0, 0, 0, 0, 0, 0, 0)), 7),
    ];

    pub fn of_address(address: IpAddr, ipv6_prefix: u8) -> Source {
        let address = address.to_canonical();
        let prefix = if address.is_ipv4() { 32 } else { ipv6_prefix };
        Source::Address(IpNet::new(address, prefix).map_or(address.into(), |net| net.trunc()))
    }

    /// The first address of an `Address`.
    pub fn address(&self) -> Option<IpAddr> {
        if let Source::Address(net) = self { Some(net.addr()) } else { None }
    }

    /// The /24 or /56 around an address. Private addresses are neighbours without it.
    pub fn network_of(address: IpAddr) -> Option<Source> {
        let address = address.to_canonical();
        let network = IpNet::new(address, if address.is_ipv4() { 24 } else { 56 }).ok()?;
        Some(Source::Address(network.trunc())).filter(|network| !network.is_private())
    }

    pub fn is_private(&self) -> bool {
        self.addresses().is_some_and(|own| Self::PRIVATE.iter().any(|it| it.contains(&own)))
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
