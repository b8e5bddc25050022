//! Which addresses are one party.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use crate::{Network, Source, SourcePolicy};

/// The IPv4 address that an IPv6 one stands for, or else the address itself.
pub fn untranslated(address: IpAddr) -> IpAddr {
    let IpAddr::V6(v6) = address.to_canonical() else { return address.to_canonical() };
    let embedded = |shift: u32| (v6.to_bits() >> shift) as u32;
    let v4 = match v6.segments() {
        // NAT64, and its stateless forerunner.
        [0x64, 0xff9b, 0, 0, 0, 0, _, _] | [0, 0, 0, 0, 0xffff, 0, _, _] => embedded(0),
        // 6to4.
        [0x2002, ..] => embedded(80),
        // Teredo, whose /64 names only the server.
        [0x2001, 0, ..] => !embedded(0),
        _ => return address,
    };
    Ipv4Addr::from_bits(v4).into()
}

/// Local NAT64 prefixes and the range around loopback: no part of these is anyone's network.
fn has_no_networks(address: Ipv6Addr) -> bool {
    matches!(address.segments(), [0x64, 0xff9b, 1, ..] | [0, 0, 0, 0, ..])
}

/// On a link, a LAN or an overlay, unrelated people have addresses in one /64.
fn is_one_of_many(address: Ipv6Addr) -> bool {
    address.is_unicast_link_local() || address.is_unique_local() || has_no_networks(address)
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

    /// Where there is a policy, ask [`SourcePolicy::source_of`].
    pub fn of_address(address: IpAddr, ipv6_prefix: u8) -> Source {
        match untranslated(address) {
            IpAddr::V6(v6) if !is_one_of_many(v6) => Source::around(address, ipv6_prefix),
            single => Source::Address(single.into()),
        }
    }

    /// The /24 or /56 around an address. Private addresses are neighbours without it.
    pub fn network_of(address: IpAddr) -> Option<Source> {
        let network = match untranslated(address) {
            IpAddr::V6(v6) if has_no_networks(v6) => return None,
            plain => Source::around(plain, if plain.is_ipv4() { 24 } else { 56 }),
        };
        Some(network).filter(|network| !network.is_private())
    }

    fn around(address: IpAddr, prefix: u8) -> Source {
        Source::Address(IpNet::new(address, prefix).map_or(address.into(), |net| net.trunc()))
    }

    pub fn is_private(&self) -> bool {
        self.addresses().is_some_and(|own| Self::PRIVATE.iter().any(|it| it.contains(&own)))
    }
}

impl Network {
    /// A translated address may be named in either form.
    pub fn holds(self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical()) || self.0.contains(&untranslated(address))
    }
}

impl SourcePolicy {
    pub fn source_of(&self, address: IpAddr) -> Source {
        Source::of_address(address, if self.is_apart(address) { 128 } else { self.ipv6_prefix })
    }

    /// The addresses that a login from here makes neighbours.
    pub fn network_of(&self, address: IpAddr) -> Option<Source> {
        let network = Source::network_of(address).filter(|_| !self.is_shared(address))?;
        Some(if self.is_apart(address) { self.source_of(address) } else { network })
    }

    pub fn is_shared(&self, address: IpAddr) -> bool {
        self.shared.iter().any(|network| network.holds(address))
    }

    fn is_apart(&self, address: IpAddr) -> bool {
        self.unrelated.iter().any(|network| network.holds(address))
    }
}
