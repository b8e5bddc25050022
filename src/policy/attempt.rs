//! Works out which rules apply to one login.

use std::fmt;
use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::{
    AccountPolicy, Distributed, Network, Origin, Override, Source, SourcePolicy, Span, Tier,
    Trusted,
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
    /// Those of [`Policy::users`] that are other spellings of its name.
    pub aliases: Vec<String>,
}

impl Membership {
    fn is_among(&self, account: &Account, users: &[String]) -> bool {
        users.iter().any(|user| *user == account.name || self.aliases.contains(user))
    }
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
    /// A login makes its source familiar.
    pub vouches: bool,
    pub tiers: Vec<Tier>,
    pub account_stranger_tiers: Vec<Tier>,
    pub source_tiers: Vec<Tier>,
    /// The source's.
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

    /// Every account that the policy names.
    pub fn users(self) -> impl Iterator<Item = &'a String> {
        let overridden = self.overrides.iter().flat_map(|entry| entry.users.iter().flatten());
        let trusted = self.trusted.iter().flat_map(|entry| entry.users.iter().flatten());
        overridden.chain(trusted).chain(&self.account.shared)
    }

    pub fn attempt(self, account: Account, member: &Membership, origin: &Origin) -> Attempt {
        let source = origin.source(account.uid, self.source);
        let address = origin.address.filter(|_| source.is_remote());
        let is_shared = address.is_some_and(|address| self.source.is_shared(address));
        let is_lockable = source.is_lockable() && !is_shared;
        let only_if = |applies, tiers: &[Tier]| if applies { tiers.to_vec() } else { Vec::new() };
        let trust = address.and_then(|it| self.trust(&account, member, it)).filter(|_| !is_shared);
        let entry = self.first_override(&account, member, origin);
        let way_back_in = self.is_way_back_in(&account, member, &source);
        let tiers = entry.and_then(|entry| entry.tiers.as_ref()).unwrap_or(&self.account.tiers);
        let stranger_tiers = entry.and_then(|entry| entry.stranger_tiers.as_ref());
        let vouches = !is_shared && !member.is_among(&account, &self.account.shared);
        let rules = Rules {
            exempt: way_back_in
                || entry.is_some_and(|entry| entry.exempt)
                || trust.is_some_and(|(trusted, _)| trusted.exempt),
            way_back_in,
            in_directory: self.account.local_users_only && member.in_directory,
            is_shared,
            vouches,
            tiers: tiers.clone(),
            account_stranger_tiers: stranger_tiers.unwrap_or(&self.account.stranger_tiers).clone(),
            source_tiers: only_if(is_lockable, &self.source.tiers),
            stranger_tiers: only_if(is_lockable && source.is_remote(), &self.source.stranger_tiers),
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
        Attempt {
            account,
            source,
            address: address.map(|address| address.to_canonical()),
            network: address.filter(|_| vouches).and_then(|it| self.source.network_of(it)),
            service: origin.service.clone(),
            reporter: None,
            rules,
        }
    }

    /// Only addresses match: whoever controls a reverse zone controls the host name.
    fn trust(
        self,
        account: &Account,
        member: &Membership,
        address: IpAddr,
    ) -> Option<(&'a Trusted, IpNet)> {
        self.networks_of(account, member).find(|(_, network)| Network(*network).holds(address))
    }

    /// The networks that are trusted for this account, in the order of the policy.
    pub fn networks_of(
        self,
        account: &Account,
        member: &Membership,
    ) -> impl Iterator<Item = (&'a Trusted, IpNet)> {
        self.trusted
            .iter()
            .filter(|it| it.users.as_ref().is_none_or(|users| member.is_among(account, users)))
            .flat_map(|trusted| trusted.networks.iter().map(move |network| (trusted, network.0)))
    }

    fn first_override(
        self,
        account: &Account,
        member: &Membership,
        origin: &Origin,
    ) -> Option<&'a Override> {
        self.overrides.iter().find(|entry| {
            entry.users.as_ref().is_none_or(|users| member.is_among(account, users))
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
