//! Each preset is a policy file that the administrator's own keys are laid over.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Preset {
    Default,
    Strict,
    Internet,
    PublicServer,
    ThreeStrikes,
    PerAddress,
    Cis,
    Stig,
    Pci,
}

impl Preset {
    pub const ALL: [Preset; 9] = {
        use Preset::*;
        [Default, Strict, Internet, PublicServer, ThreeStrikes, PerAddress, Cis, Stig, Pci]
    };

    pub(crate) fn toml(self) -> &'static str {
        match self {
            Preset::Default => "",
            Preset::Strict => "account.spare_familiar = false",
            Preset::Internet => {
                r#"
                account.count_repeats = false
                source.stranger_tiers = [
                    { failures = 3, within = "24h", lock = "1h" },
                    { failures = 5, within = "7d", lock = "7d" },
                ]
                "#
            }
            Preset::PublicServer => {
                r#"
                account.count_repeats = false
                account.stranger_tiers = [{ failures = 300, within = "24h", lock = "24h" }]
                source.stranger_tiers = [
                    { failures = 4, within = "7d", lock = "10m" },
                    { failures = 6, within = "7d", lock = "7d" },
                ]
                "#
            }
            Preset::ThreeStrikes => {
                r#"
                account.spare_familiar = false
                account.tiers = [{ failures = 3, lock = "forever" }]
                account.reset_after = "never"
                messages.show_remaining = "always"
                "#
            }
            Preset::PerAddress => {
                r#"
                account.spare_familiar = false
                account.tiers = []
                account.daily_ceiling = 0
                distributed.enabled = false
                source.tiers = [{ failures = 5, within = "5m", lock = "15m" }]
                messages.show_remaining = "always"
                "#
            }
            Preset::Cis => {
                r#"
                account.spare_familiar = false
                account.even_deny_root = true
                "#
            }
            Preset::Stig => {
                r#"
                account.spare_familiar = false
                account.even_deny_root = true
                account.tiers = [{ failures = 3, within = "15m", lock = "forever" }]
                messages.silent = true
                log_unknown_names = true
                delay = { min = "4s", max = "4400ms" }
                "#
            }
            Preset::Pci => {
                r#"
                account.spare_familiar = false
                account.tiers = [
                    { failures = 5, lock = "30m" },
                    { failures = 10, within = "24h", lock = "24h" },
                    { failures = 10, within = "forever", lock = "30m" },
                ]
                "#
            }
        }
    }
}
