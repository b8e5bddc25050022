//! The sections of the policy file that the rules read, with their defaults.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};

use crate::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tier {
    pub failures: u32,
    /// Without a window, the failures must come in a row.
    pub within: Option<Span>,
    pub lock: Span,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AccountPolicy {
    pub tiers: Vec<Tier>,
    /// Where there are any, these alone judge strangers.
    pub stranger_tiers: Vec<Tier>,
    pub reset_after: Span,
    /// Zero is off.
    pub daily_ceiling: u32,
    pub familiar_for: Span,
    pub spare_familiar: bool,
    pub spare_neighbours: bool,
    pub even_deny_root: bool,
    pub deny_key_logins: bool,
    pub local_users_only: bool,
    pub count_repeats: bool,
    /// Members are treated as root is.
    pub admin_group: Option<String>,
    /// Accounts that many people use, such as `git`. Their logins vouch for nobody.
    pub shared: Vec<String>,
}

impl AccountPolicy {
    pub(crate) const DAILY_CEILING: u32 = 100;
}

impl Default for AccountPolicy {
    fn default() -> Self {
        Self {
            tiers: vec![
                Tier { failures: 5, within: None, lock: Span::MINUTE * 15 },
                Tier { failures: 10, within: Some(Span::DAY), lock: Span::DAY },
            ],
            stranger_tiers: Vec::new(),
            reset_after: Span::MINUTE * 30,
            daily_ceiling: Self::DAILY_CEILING,
            familiar_for: Span::DAY * 30,
            spare_familiar: true,
            spare_neighbours: true,
            even_deny_root: false,
            deny_key_logins: false,
            local_users_only: false,
            count_repeats: true,
            admin_group: None,
            shared: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SourcePolicy {
    pub tiers: Vec<Tier>,
    /// Further tiers, which neither count nor refuse any circle but the strangers.
    pub stranger_tiers: Vec<Tier>,
    /// Proxies and NAT gateways.
    pub shared: Vec<Network>,
    /// Networks in which each address is someone else's.
    pub unrelated: Vec<Network>,
    pub ipv6_prefix: u8,
}

impl Default for SourcePolicy {
    fn default() -> Self {
        Self {
            tiers: vec![
                Tier { failures: 10, within: Some(Span::MINUTE * 5), lock: Span::MINUTE * 15 },
                Tier { failures: 50, within: Some(Span::DAY), lock: Span::DAY },
            ],
            stranger_tiers: Vec::new(),
            shared: Vec::new(),
            unrelated: Vec::new(),
            ipv6_prefix: 64,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Distributed {
    pub enabled: bool,
    pub failures: u32,
    pub sources: u32,
    pub within: Span,
    pub lock: Span,
    pub revoke_sessions: bool,
}

impl Distributed {
    /// The rule without its count of sources.
    pub(crate) fn tier(self) -> Tier {
        Tier { failures: self.failures, within: Some(self.within), lock: self.lock }
    }
}

impl Default for Distributed {
    fn default() -> Self {
        Self {
            enabled: true,
            failures: 5,
            sources: 4,
            within: Span::MINUTE * 10,
            lock: Span::DAY,
            revoke_sessions: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Trusted {
    pub networks: Vec<Network>,
    /// `None` is everyone.
    pub users: Option<Vec<String>>,
    pub multiplier: u32,
    pub exempt: bool,
}

impl Default for Trusted {
    fn default() -> Self {
        Self { networks: Vec::new(), users: None, multiplier: 2, exempt: false }
    }
}

/// Matches when each list that is given holds a match.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Override {
    pub users: Option<Vec<String>>,
    pub groups: Option<Vec<String>>,
    pub services: Option<Vec<String>>,
    pub tiers: Option<Vec<Tier>>,
    pub stranger_tiers: Option<Vec<Tier>>,
    pub exempt: bool,
}

/// A network or a single address, in canonical form: no host bits, and mapped IPv4 as IPv4.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Network(pub IpNet);

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Network, String> {
        let text = text.trim();
        let net = text
            .parse()
            .or(text.parse::<IpAddr>().map(IpNet::from))
            .map_err(|_| format!("{text:?} is not a network such as \"192.0.2.0/24\""))?;
        let mapped = match (net.addr().to_canonical(), net.prefix_len().checked_sub(96)) {
            (IpAddr::V4(address), Some(prefix)) => Ipv4Net::new(address, prefix).ok(),
            _ => None,
        };
        Ok(Network(mapped.map_or(net, IpNet::V4).trunc()))
    }
}
