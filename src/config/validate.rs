//! Refuses values that parse but cannot work.

use tierlock_policy::{Span, Tier};

use crate::messages;
use crate::{Config, Invalid, Size};

type Checked = Result<(), Invalid>;

pub(crate) const MOST_FAILURES: u32 = 1000;
const MOST_TIERS: usize = 16;

impl Config {
    pub(crate) fn validate(&self) -> Checked {
        let dirs = [
            ("state_dir", &self.state_dir),
            ("run_dir", &self.run_dir),
            ("journal.dir", &self.journal.dir),
        ];
        for (key, dir) in dirs {
            Invalid::unless(dir.is_absolute(), key, "must be a full path, starting with /")?;
        }
        self.validate_rules()?;
        self.validate_trusted()?;
        self.validate_overrides()?;
        let too_long = "must be 30s at most; a bare number is seconds, so write \"800ms\"";
        Invalid::unless(self.delay.min <= Span::SECOND * 30, "delay.min", too_long)?;
        Invalid::unless(self.delay.max <= Span::SECOND * 30, "delay.max", too_long)?;
        Invalid::unless(self.delay.min <= self.delay.max, "delay.min", "must not exceed `max`")?;
        let too_short = "must be at least 1d; a bare number is seconds and M is minutes, so write \
            \"90d\" or \"6 months\"";
        Invalid::unless(self.journal.keep >= Span::DAY, "journal.keep", too_short)?;
        let is_roomy = self.journal.max_size >= Size(64 << 10);
        Invalid::unless(is_roomy, "journal.max_size", "must be at least 64KiB")?;
        messages::validate(&self.messages)
    }

    fn validate_rules(&self) -> Checked {
        tiers("account.tiers", &self.account.tiers)?;
        tiers("account.stranger_tiers", &self.account.stranger_tiers)?;
        tiers("source.tiers", &self.source.tiers)?;
        tiers("source.stranger_tiers", &self.source.stranger_tiers)?;
        length("account.reset_after", self.account.reset_after)?;
        let is_bounded = self.account.daily_ceiling <= MOST_FAILURES;
        Invalid::unless(
            is_bounded,
            "account.daily_ceiling",
            "must be 1000 at most, or 0 for none",
        )?;
        let is_prefix = (16..=128).contains(&self.source.ipv6_prefix);
        Invalid::unless(is_prefix, "source.ipv6_prefix", "must be from 16 to 128")?;
        threshold("distributed.failures", self.distributed.failures)?;
        let is_plural = (2..=MOST_FAILURES).contains(&self.distributed.sources);
        Invalid::unless(is_plural, "distributed.sources", "must be from 2 to 1000")?;
        length("distributed.within", self.distributed.within)?;
        length("distributed.lock", self.distributed.lock)
    }

    fn validate_trusted(&self) -> Checked {
        let overridden = self.overrides.iter().flat_map(|entry| entry.tiers.iter().flatten());
        let lists = [&self.account.tiers, &self.source.tiers, &self.source.stranger_tiers];
        // A trusted network is a stranger only under an account-wide policy.
        let apart = self.account.stranger_tiers.iter().filter(|_| !self.account.spare_familiar);
        let all_tiers = lists.into_iter().flatten().chain(overridden).chain(apart);
        let highest = all_tiers.map(|tier| tier.failures).max().unwrap_or(1);
        for (index, trusted) in self.trusted.iter().enumerate() {
            Invalid::unless(
                !trusted.networks.is_empty(),
                format_args!("trusted.{index}.networks"),
                "must list a network, such as [\"192.0.2.0/24\"]",
            )?;
            Invalid::unless(
                (1..=MOST_FAILURES).contains(&highest.saturating_mul(trusted.multiplier)),
                format_args!("trusted.{index}.multiplier"),
                "must be at least 1 and keep every threshold within 1000; or use `exempt = true`",
            )?;
        }
        Ok(())
    }

    fn validate_overrides(&self) -> Checked {
        for (index, entry) in self.overrides.iter().enumerate() {
            let key = format!("override.{index}");
            let selects =
                [&entry.users, &entry.groups, &entry.services].iter().any(|it| it.is_some());
            Invalid::unless(selects, &key, "needs `users`, `groups` or `services`")?;
            for (name, list) in [("tiers", &entry.tiers), ("stranger_tiers", &entry.stranger_tiers)]
            {
                let clash = format!("takes `{name}` or `exempt = true`, not both");
                Invalid::unless(!(entry.exempt && list.is_some()), &key, &clash)?;
                tiers(&format!("{key}.{name}"), list.as_deref().unwrap_or_default())?;
            }
        }
        Ok(())
    }
}

fn tiers(key: &str, tiers: &[Tier]) -> Checked {
    Invalid::unless(tiers.len() <= MOST_TIERS, key, "holds 16 tiers at most")?;
    for (index, tier) in tiers.iter().enumerate() {
        threshold(format_args!("{key}.{index}.failures"), tier.failures)?;
        length(format_args!("{key}.{index}.lock"), tier.lock)?;
        length(format_args!("{key}.{index}.within"), tier.within.unwrap_or(Span::FOREVER))?;
    }
    Ok(())
}

fn threshold(key: impl std::fmt::Display, failures: u32) -> Checked {
    Invalid::unless((1..=MOST_FAILURES).contains(&failures), key, "must be from 1 to 1000")
}

fn length(key: impl std::fmt::Display, span: Span) -> Checked {
    Invalid::unless(span >= Span::SECOND, key, "must be at least 1s; for no end, write \"forever\"")
}
