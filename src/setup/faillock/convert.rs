//! The policy under which the same attempts lock the same people.

use tierlock_config::FaillockOptions;
use tierlock_policy::{Span, Tier};

use super::usage::{Faillock, Usage};

/// How a converted policy begins.
pub const CONVERTED: &str = "# Converted from pam_faillock's settings";

impl Faillock {
    pub fn policy(&self) -> String {
        let main = &self.main.settings;
        let overrides: String = self.usages().map(|it| self.overrides(it)).collect();
        format!(
            "{CONVERTED}, so that the same attempts lock the same people.\n\
             # `tierlock setup enable --preset default` replaces these rules with tierlock's own.\n\
             log_unknown_names = {}\n\n\
             [account]\n\
             {}\n\
             even_deny_root = {}\n\
             local_users_only = {}\n\
             spare_familiar = false\n\
             daily_ceiling = 0\n\n\
             [source]\n\
             tiers = []\n\n\
             [distributed]\n\
             enabled = false\n\n\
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
