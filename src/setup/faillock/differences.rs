//! Where a policy does not do what pam_faillock did.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use tierlock_config::{Config, DEFAULT_PATH, Document, FaillockOptions, read_file};
use tierlock_system::text;

use super::settings::Settings;
use super::usage::Faillock;

/// What no key brings back.
const ALWAYS: [&str; 6] = [
    "Locks and counts are in tierlock's own store, where they outlast a reboot.",
    "A login forgives only the failures from its own address or terminal. \
     SSH keys and cron forgive none.",
    "A completed password change lifts a lock. One with no end is lifted only if root made the change.",
    "Names that do not exist are counted and locked like real ones.",
    "A prompt that is cancelled or left empty is not counted.",
    "A failure after the password, such as a wrong code, is counted even where no line reports it.",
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
        let existing = text::decode(&read_file(target)?.unwrap_or_default());
        let document = match target.exists() || target == Path::new(DEFAULT_PATH) {
            true => Document::read(target, DEFAULT_PATH)?,
            false => Document::default(),
        };
        let config = Config::of(&document)?;
        let has_rules =
            document.file_of("preset").is_some() || keys(&config) != keys(&Config::default());
        // The sample has only comments and empty sections.
        let is_blank = |line: &str| line.trim().is_empty() || line.trim().starts_with(['#', '[']);
        if existing.lines().all(is_blank) && !has_rules {
            let new_file = Some(self.policy().into());
            return Ok(Conversion { new_file, config, differences: self.differences() });
        }
        let differences =
            [self.departures(target, &config)?, self.differences_under(&config, true)];
        Ok(Conversion { new_file: None, config, differences: differences.concat() })
    }

    fn converted(&self) -> Result<Config> {
        Ok(Config::parse(Path::new(DEFAULT_PATH), self.policy().as_bytes())?)
    }

    /// The keys in which a policy that the administrator wrote departs from the converted one.
    pub(crate) fn departures(&self, target: &Path, own: &Config) -> Result<Vec<String>> {
        let mut departures = changed_keys(&self.converted()?, own, "pam_faillock had");
        let advice = format!(
            "{} has rules already, and they stay. `tierlock import faillock --dry-run` prints \
             pam_faillock's.",
            target.display()
        );
        departures.splice(..0, (!departures.is_empty()).then_some(advice));
        Ok(departures)
    }

    /// Under the converted policy.
    pub fn differences(&self) -> Vec<String> {
        self.differences_under(&self.converted().unwrap_or_default(), true)
    }

    /// `is_delayed` is false where the PAM lines say `nodelay`.
    pub(crate) fn differences_under(&self, config: &Config, is_delayed: bool) -> Vec<String> {
        let main = &self.main.settings;
        let any = |holds: &dyn Fn(&Settings) -> bool| self.usages().any(|it| holds(&it.settings));
        let flags = |it: &Settings| (it.local_users_only, it.audit, it.silent);
        let is_converted = self.converted().is_ok_and(|it| keys(&it) == keys(config));
        let delay = format!("A failed login takes {} to {}.", config.delay.min, config.delay.max);
        let particular = [
            (
                is_converted && any(&|it| it.tier.failures > FaillockOptions::MOST_FAILURES),
                "`deny` is lowered to 1000, the most that tierlock counts.",
            ),
            (
                is_converted && main.tier_for(false).is_none(),
                "pam_faillock locked nobody. 100 failures in a day now lock an account at the \
                 console and in su and sudo.",
            ),
            (
                is_converted && any(&|it| it.root_unlock_time.is_some() && !it.even_deny_root),
                "Whatever its manual says, pam_faillock does not lock root for `root_unlock_time` \
                 without `even_deny_root`. Root stays exempt.",
            ),
            (
                is_converted && any(&|it| flags(it) != flags(main)),
                "`local_users_only`, `audit` and `silent` now hold for all services as they did for most.",
            ),
            (
                any(&|it| it.dir != main.dir),
                "Services that kept their tallies apart now count together.",
            ),
            (is_delayed, &delay),
        ];
        let particular = particular.into_iter().filter_map(|(holds, text)| holds.then_some(text));
        self.remarks.iter().cloned().chain(particular.chain(ALWAYS).map(String::from)).collect()
    }
}

/// A sentence for each key of the administrator's, or argument of a PAM line, that alters the preset.
pub fn overriding_keys(config: &Config) -> Result<Vec<String>> {
    let name = toml::Value::try_from(config.preset)?;
    let preset = Config::parse(Path::new(DEFAULT_PATH), format!("preset = {name}").as_bytes())?;
    let own = changed_keys(&preset, config, "the preset has").into_iter();
    Ok(own.map(|key| format!("Your own setting stays: {key}")).collect())
}

fn changed_keys(old: &Config, new: &Config, whose: &str) -> Vec<String> {
    let (old, new) = (keys(old), keys(new));
    let shown = |value: Option<&toml::Value>| value.map_or("nothing".into(), |it| it.to_string());
    let names: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    let changed = names.into_iter().filter(|key| old.get(*key) != new.get(*key));
    let sentence =
        |key| format!("`{key}` is {}, where {whose} {}.", shown(new.get(key)), shown(old.get(key)));
    changed.map(|key| sentence(key.as_str())).collect()
}

/// The keys that decide who is locked, as `section.key`.
fn keys(config: &Config) -> toml::Table {
    let mut keys = toml::Table::new();
    for (name, value) in toml::Table::try_from(config).unwrap_or_default() {
        match (name.as_str(), value) {
            ("account" | "source" | "distributed", toml::Value::Table(section)) => {
                keys.extend(section.into_iter().map(|(key, it)| (format!("{name}.{key}"), it)));
            }
            ("trusted" | "override", list) => drop(keys.insert(name, list)),
            _ => {}
        }
    }
    keys
}
