//! Works out which rules apply to one login.

use std::fmt;
use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::{
    AccountPolicy, Distributed, Origin, Override, Source, SourcePolicy, Span, Tier, Trusted,
};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Account {
    /// The name that NSS gives, or a keyed hash for a name that does not resolve.
    pub name: String,
    /// `None` for a name that does not resolve.
    pub uid: Option<u32>,
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Factor {
    #[default]
    Password,
    Otp,
}

impl fmt::Display for Factor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Factor::Password => "password",
            Factor::Otp => "otp",
        })
    }
}

/// What the user database says of an account, as far as the policy asks.
#[derive(Clone, Debug, Default)]
pub struct Membership {
    /// Those of [`Policy::groups`] that the account belongs to.
    pub groups: Vec<String>,
    /// It resolves, but not through `/etc/passwd`.
    pub in_directory: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attempt {
    pub account: Account,
    pub source: Source,
    pub address: Option<IpAddr>,
    /// The addresses that a login from here makes neighbours.
    pub network: Option<Source>,
    pub service: String,
    /// The user whose unprivileged process reports it. It may lie, so its success forgives only
    /// what it has reported itself.
    pub reporter: Option<u32>,
    pub rules: Rules,
}

impl Attempt {
    /// The source as the account sees it.
    pub fn counted_source(&self) -> Source {
        self.rules.trusted.map_or_else(|| self.source.clone(), Source::Trusted)
    }
}

/// The policy, narrowed to one account, source and service.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rules {
    /// Failures are only logged, and no automatic lock applies.
    pub exempt: bool,
    /// Not even an administrator's lock applies: root at the console.
    pub way_back_in: bool,
    /// Under `local_users_only`, a directory locks this account. Only its sources are judged here.
    pub in_directory: bool,
    /// The address carries many people.
    pub is_shared: bool,
    pub tiers: Vec<Tier>,
    pub source_tiers: Vec<Tier>,
    pub stranger_tiers: Vec<Tier>,
    pub distributed: Option<Distributed>,
    pub reset_after: Span,
    pub daily_ceiling: u32,
    pub familiar_for: Span,
    pub spare_familiar: bool,
    pub spare_neighbours: bool,
    pub deny_key_logins: bool,
    pub trusted: Option<IpNet>,
    /// Scales the threshold of every tier.
    pub multiplier: u32,
}

#[derive(Clone, Copy)]
pub struct Policy<'a> {
    pub account: &'a AccountPolicy,
    pub source: &'a SourcePolicy,
    pub distributed: &'a Distributed,
    pub trusted: &'a [Trusted],
    pub overrides: &'a [Override],
}

impl<'a> Policy<'a> {
    /// Every group that the policy names.
    pub fn groups(self) -> impl Iterator<Item = &'a String> {
        let overridden = self.overrides.iter().flat_map(|entry| entry.groups.iter().flatten());
        overridden.chain(&self.account.admin_group)
    }

    pub fn attempt(self, account: Account, member: &Membership, origin: &Origin) -> Attempt {
        let source = origin.source(account.uid, self.source.ipv6_prefix);
        let is_shared = origin.address.is_some_and(|address| self.source.is_shared(address));
        let is_lockable = source.is_lockable() && !is_shared;
        let if_lockable = |tiers: &[Tier]| if is_lockable { tiers.to_vec() } else { Vec::new() };
        let trust = self.trust(&account, origin).filter(|_| !is_shared);
        let entry = self.first_override(&account, member, origin);
        let way_back_in = self.is_way_back_in(&account, member, &source);
        let tiers = entry.and_then(|entry| entry.tiers.as_ref()).unwrap_or(&self.account.tiers);
        let rules = Rules {
            exempt: way_back_in
                || entry.is_some_and(|entry| entry.exempt)
                || trust.is_some_and(|(trusted, _)| trusted.exempt),
            way_back_in,
            in_directory: self.account.local_users_only && member.in_directory,
            is_shared,
            tiers: tiers.clone(),
            source_tiers: if_lockable(&self.source.tiers),
            stranger_tiers: if_lockable(&self.source.stranger_tiers),
            distributed: self.distributed.enabled.then_some(*self.distributed),
            reset_after: self.account.reset_after,
            daily_ceiling: match self.account.daily_ceiling {
                // No other rule would limit a service's guesses.
                0 if tiers.is_empty() && !is_lockable => AccountPolicy::DAILY_CEILING,
                ceiling => ceiling,
            },
            familiar_for: self.account.familiar_for,
            spare_familiar: self.account.spare_familiar,
            spare_neighbours: self.account.spare_neighbours,
            deny_key_logins: self.account.deny_key_logins,
            trusted: trust.map(|(_, network)| network),
            multiplier: trust.map_or(1, |(trusted, _)| trusted.multiplier),
        };
        let network = origin.address.filter(|_| !is_shared).and_then(Source::network_of);
        Attempt {
            account,
            source,
            address: origin.address.map(|address| address.to_canonical()),
            network,
            service: origin.service.clone(),
            reporter: None,
            rules,
        }
    }

    /// Only addresses match: whoever controls a reverse zone controls the host name.
    fn trust(self, account: &Account, origin: &Origin) -> Option<(&'a Trusted, IpNet)> {
        let address = origin.address?.to_canonical();
        self.networks_of(account).find(|(_, network)| network.contains(&address))
    }

    /// The networks that are trusted for this account, in the order of the policy.
    pub fn networks_of(self, account: &Account) -> impl Iterator<Item = (&'a Trusted, IpNet)> {
        self.trusted
            .iter()
            .filter(|trusted| admits(&trusted.users, |user| *user == account.name))
            .flat_map(|trusted| trusted.networks.iter().map(move |network| (trusted, network.0)))
    }

    fn first_override(
        self,
        account: &Account,
        member: &Membership,
        origin: &Origin,
    ) -> Option<&'a Override> {
        self.overrides.iter().find(|entry| {
            admits(&entry.users, |user| *user == account.name)
                && admits(&entry.groups, |group| member.groups.contains(group))
                && admits(&entry.services, |service| service.eq_ignore_ascii_case(&origin.service))
        })
    }

    fn is_way_back_in(self, account: &Account, member: &Membership, source: &Source) -> bool {
        let is_admin = account.uid == Some(0)
            || self.account.admin_group.as_ref().is_some_and(|group| member.groups.contains(group));
        is_admin && *source == Source::Console && !self.account.even_deny_root
    }
}

/// A list that was left out admits everyone.
fn admits(list: &Option<Vec<String>>, matches: impl Fn(&String) -> bool) -> bool {
    list.as_ref().is_none_or(|list| list.iter().any(matches))
}
