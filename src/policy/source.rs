//! Where an attempt comes from.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

/// The order of the variants is part of the store's format.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Source {
    /// One IPv4 address, or one IPv6 prefix.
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

    /// In RFC 1918's ranges, 100.64.0.0/10 or fc00::/7.
    pub fn is_private(&self) -> bool {
        match self {
            Source::Address(IpNet::V4(net)) => {
                net.addr().is_private() || matches!(net.addr().octets(), [100, 64..=127, ..])
            }
            Source::Address(IpNet::V6(net)) => net.addr().is_unique_local(),
            _ => false,
        }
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
            Source::Address(IpNet::V4(net)) => net.addr().fmt(f),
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
            Some(_) => text.parse().ok().map(|net| Source::Address(IpNet::V6(net).trunc())),
            None if text == "console" => Some(Source::Console),
            None if text == "local" => Some(Source::Local),
            None => text.parse().ok().map(|address: IpAddr| Source::Address(address.into())),
        };
        source.ok_or_else(|| {
            format!(
                "{text:?} is not an address, console, local, local:UID, host:NAME or service:NAME"
            )
        })
    }
}
