//! The policy under which the same attempts lock the same people, and what still differs.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use tierlock_config::{Config, DEFAULT_PATH, Document, FaillockOptions, read_file};
use tierlock_policy::{Span, Tier};
use tierlock_system::text;

use super::{Faillock, Settings, Usage};

/// What no key brings back.
const DIFFERENCES: [&str; 7] = [
    "Locks and counts now outlast a reboot.",
    "A login forgives only the failures from its own address or terminal. \
     SSH keys and cron forgive none.",
    "A completed password change lifts a lock. One with no end is lifted only if root made the change.",
    "Names that do not exist are counted and locked like real ones.",
    "A prompt that is cancelled or left empty is not counted.",
    "A failure after the password, such as a wrong code, is counted even where no line reports it.",
    "A failed login takes about one second. Set [delay] for a longer one.",
];

/// What the move does to the policy.
pub struct Conversion {
    /// `None` where the administrator has rules already. Those are never replaced.
    pub new_file: Option<Vec<u8>>,
    pub config: Config,
    pub differences: Vec<String>,
}

impl Faillock {
    pub fn conversion(&self, target: &Path) -> Result<Conversion> {
        let converted = Config::parse(target, self.policy().as_bytes())?;
        let existing = text::decode(&read_file(target)?.unwrap_or_default());
        let own = match target.exists() || target == Path::new(DEFAULT_PATH) {
            true => Config::of(&Document::read(target, DEFAULT_PATH)?)?,
            false => Config::default(),
        };
        let mut differences = self.differences();
        // The sample has only comments and empty sections.
        let is_blank = |line: &str| line.trim().is_empty() || line.trim().starts_with(['#', '[']);
        if existing.lines().all(is_blank) && keys(&own) == keys(&Config::default()) {
            return Ok(Conversion {
                new_file: Some(self.policy().into()),
                config: own,
                differences,
            });
        }
        let departures = departures(&converted, &own);
        let advice = format!(
            "{} has rules already, and they stay. `tierlock import faillock --dry-run` prints \
             pam_faillock's.",
            target.display()
        );
        differences.splice(..0, departures.first().map(|_| advice).into_iter().chain(departures));
        Ok(Conversion { new_file: None, config: own, differences })
    }

    pub fn policy(&self) -> String {
        let main = &self.main.settings;
        let overrides: String = self.usages().map(|it| self.overrides(it)).collect();
        format!(
            "# Converted from pam_faillock's settings, so that the same attempts lock the same people.\n\
             # Delete a line that is marked (*) to turn on what tierlock adds. See tierlock.toml(5).\n\
             log_unknown_names = {}\n\n\
             [account]\n\
             {}\n\
             even_deny_root = {}\n\
             local_users_only = {}\n\
             spare_familiar = false  # (*) a guesser cannot lock the owner out\n\
             daily_ceiling = 0       # (*) logging in buys no more guesses\n\n\
             [source]\n\
             tiers = []              # (*) an address that tries many accounts is locked\n\n\
             [distributed]\n\
             enabled = false         # (*) an attack from many addresses locks for a day\n\n\
             [messages]\n\
             silent = {}\n\
             {overrides}",
            main.audit,
            tiers(main.tier_for(false)),
            self.usages().any(|usage| usage.settings.even_deny_root),
            main.local_users_only,
            main.silent,
        )
    }

    /// The first match wins, so the narrowest come first.
    fn overrides(&self, Usage { services, settings }: &Usage) -> String {
        let is_main = *services == self.main.services;
        let list =
            |key: &str, names: Vec<String>| format!("{key} = {}\n", toml::Value::from(names));
        let mut selectors = Vec::new();
        if settings.tier_for(true) != settings.tier_for(false) || settings.tier_for(true).is_none()
        {
            selectors.push((list("users", names_of_root()), true));
            selectors
                .extend(settings.admin_group.clone().map(|it| (list("groups", vec![it]), true)));
        }
        selectors.extend((!is_main).then(|| (String::new(), false)));
        let services = if is_main { String::new() } else { list("services", services.clone()) };
        let entry = |(who, is_admin)| {
            let rule = match settings.tier_for(is_admin) {
                None if is_admin => {
                    "exempt = true           # pam_faillock never locked them".into()
                }
                None => "exempt = true".into(),
                tier => tiers(tier),
            };
            format!("\n[[override]]\n{who}{services}{rule}\n")
        };
        selectors.into_iter().map(entry).collect()
    }

    /// Where the converted policy does not do what pam_faillock did.
    pub fn differences(&self) -> Vec<String> {
        let main = &self.main.settings;
        let any = |holds: &dyn Fn(&Settings) -> bool| self.usages().any(|it| holds(&it.settings));
        let particular = [
            (
                any(&|it| it.tier.failures > FaillockOptions::MOST_FAILURES),
                "`deny` is lowered to 1000, the most that tierlock counts.",
            ),
            (
                main.tier_for(false).is_none(),
                "pam_faillock locked nobody. 100 failures in a day now lock an account at the \
                 console and in su and sudo.",
            ),
            (
                any(&|it| it.root_unlock_time.is_some() && !it.even_deny_root),
                "Whatever its manual says, pam_faillock does not lock root for `root_unlock_time` \
                 without `even_deny_root`. Root stays exempt.",
            ),
            (
                any(&|it| it.dir != main.dir),
                "Services that kept their tallies apart now count together.",
            ),
            (
                any(&|it| {
                    (it.local_users_only, it.audit, it.silent)
                        != (main.local_users_only, main.audit, main.silent)
                }),
                "`local_users_only`, `audit` and `silent` now hold for all services as they did for most.",
            ),
        ];
        let particular = particular.into_iter().filter_map(|(holds, text)| holds.then_some(text));
        self.remarks
            .iter()
            .cloned()
            .chain(particular.chain(DIFFERENCES).map(String::from))
            .collect()
    }
}

/// Where a policy that the administrator wrote departs from the converted one.
fn departures(converted: &Config, own: &Config) -> Vec<String> {
    let (old, new) = (keys(converted), keys(own));
    let shown = |value: Option<&toml::Value>| value.map_or("nothing".into(), |it| it.to_string());
    let names: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    let changed = names.into_iter().filter(|key| old.get(*key) != new.get(*key));
    let departure = |key| {
        format!(
            "`{key}` is {}, where pam_faillock had {}.",
            shown(new.get(key)),
            shown(old.get(key))
        )
    };
    changed.map(|key| departure(key.as_str())).collect()
}

/// The keys that decide who is locked, as `section.key`.
fn keys(config: &Config) -> toml::Table {
    let all = toml::Table::try_from(config).unwrap_or_default();
    let mut keys = toml::Table::new();
    for (name, value) in all {
        match (name.as_str(), value) {
            ("account" | "source" | "distributed", toml::Value::Table(section)) => {
                keys.extend(
                    section.into_iter().map(|(key, value)| (format!("{name}.{key}"), value)),
                );
            }
            ("trusted" | "override", list) => drop(keys.insert(name, list)),
            _ => {}
        }
    }
    keys
}

fn tiers(tier: Option<Tier>) -> String {
    let Some(Tier { failures, within, lock }) = tier else { return "tiers = []".into() };
    let failures = failures.min(FaillockOptions::MOST_FAILURES);
    let within = within.unwrap_or(Span::FOREVER);
    format!("tiers = [{{ failures = {failures}, within = \"{within}\", lock = \"{lock}\" }}]")
}

/// pam_faillock goes by the uid.
fn names_of_root() -> Vec<String> {
    let passwd = std::fs::read("/etc/passwd").unwrap_or_default();
    let passwd = String::from_utf8_lossy(&passwd);
    let entries = passwd.lines().filter(|entry| entry.split(':').nth(2) == Some("0"));
    let aliases = entries.filter_map(|entry| entry.split(':').next()).filter(|it| *it != "root");
    ["root"].into_iter().chain(aliases).map(String::from).collect()
}
