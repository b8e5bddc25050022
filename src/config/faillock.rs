//! pam_faillock's options, as module arguments, in our terms.

use std::path::PathBuf;

use tierlock_policy::{AccountPolicy, Override, Span, Tier};

use crate::Config;
use crate::validate::MOST_FAILURES;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct FaillockOptions {
    pub dir: Option<PathBuf>,
    pub deny: Option<u32>,
    pub fail_interval: Option<Span>,
    pub unlock_time: Option<Span>,
    pub root_unlock_time: Option<Span>,
    pub admin_group: Option<String>,
    pub even_deny_root: bool,
    pub local_users_only: bool,
    pub audit: bool,
    pub silent: bool,
    pub no_log_info: bool,
    pub nodelay: bool,
}

impl FaillockOptions {
    /// The highest `deny` that a tier can have.
    pub const MOST_FAILURES: u32 = MOST_FAILURES;
    /// What pam_faillock does when nothing is set.
    pub const DEFAULT_TIER: Tier =
        Tier { failures: 3, within: Some(Span(900_000)), lock: Span(600_000) };

    pub fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let span = || value.parse::<Span>().map_err(|error| format!("{name}: {error}"));
        let lock =
            || span().map(|span| Some(if span == Span::ZERO { Span::FOREVER } else { span }));
        match name {
            "dir" if value.starts_with('/') => self.dir = Some(value.into()),
            "dir" => return Err("dir must be a full path".into()),
            "deny" => {
                let deny: u32 = value.parse().map_err(|_| "deny must be a number")?;
                self.deny = Some(deny.min(MOST_FAILURES));
            }
            "fail_interval" => self.fail_interval = Some(span()?.max(Span::SECOND)),
            "unlock_time" => self.unlock_time = lock()?,
            "root_unlock_time" => self.root_unlock_time = lock()?,
            "admin_group" => self.admin_group = Some(value.into()),
            "even_deny_root" => self.even_deny_root = true,
            "local_users_only" => self.local_users_only = true,
            "audit" => self.audit = true,
            "silent" => self.silent = true,
            "no_log_info" => self.no_log_info = true,
            "nodelay" => self.nodelay = true,
            _ => return Err(format!("unknown option {name:?}")),
        }
        Ok(())
    }

    pub(crate) fn laid_over(&self, first: &FaillockOptions) -> FaillockOptions {
        FaillockOptions {
            dir: self.dir.clone().or_else(|| first.dir.clone()),
            deny: self.deny.or(first.deny),
            fail_interval: self.fail_interval.or(first.fail_interval),
            unlock_time: self.unlock_time.or(first.unlock_time),
            root_unlock_time: self.root_unlock_time.or(first.root_unlock_time),
            admin_group: self.admin_group.clone().or_else(|| first.admin_group.clone()),
            even_deny_root: self.even_deny_root || first.even_deny_root,
            local_users_only: self.local_users_only || first.local_users_only,
            audit: self.audit || first.audit,
            silent: self.silent || first.silent,
            no_log_info: self.no_log_info || first.no_log_info,
            nodelay: self.nodelay || first.nodelay,
        }
    }

    /// Lays the options that are policy over `config`.
    pub fn apply(&self, config: &mut Config) {
        if let Some(dir) = &self.dir {
            config.state_dir.clone_from(dir);
        }
        config.log_unknown_names |= self.audit;
        let account = &mut config.account;
        account.local_users_only |= self.local_users_only;
        account.even_deny_root |= self.even_deny_root || self.root_unlock_time.is_some();
        account.admin_group = self.admin_group.clone().or(account.admin_group.take());
        self.replace_first_tier(account);
        config.overrides.extend(self.root_overrides(account));
    }

    /// Later tiers stay, except those that would lock before `deny` is reached.
    fn replace_first_tier(&self, account: &mut AccountPolicy) {
        if self.deny.is_none() && self.fail_interval.is_none() && self.unlock_time.is_none() {
            return;
        }
        let first = account.tiers.first().copied().unwrap_or(Self::DEFAULT_TIER);
        let first = Tier {
            failures: self.deny.unwrap_or(first.failures),
            within: self.fail_interval.or(first.within),
            lock: self.unlock_time.unwrap_or(first.lock),
        };
        let later = account.tiers.iter().skip(1).filter(|tier| tier.failures > first.failures);
        account.tiers = std::iter::once(&first).chain(later).copied().collect();
        if first.failures == 0 {
            account.tiers.clear();
        }
    }

    fn root_overrides(&self, account: &AccountPolicy) -> Vec<Override> {
        let (Some(lock), Some(first)) = (self.root_unlock_time, account.tiers.first()) else {
            return Vec::new();
        };
        let entry = Override { tiers: Some(vec![Tier { lock, ..*first }]), ..Override::default() };
        let root = Override { users: Some(vec!["root".into()]), ..entry.clone() };
        let admins = account
            .admin_group
            .clone()
            .map(|group| Override { groups: Some(vec![group]), ..entry });
        std::iter::once(root).chain(admins).collect()
    }
}
