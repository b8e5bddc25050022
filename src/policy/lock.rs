//! Locks, and the rules that start them. The layout of these types is part of the store's format.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Circle, Factor, Source, Span, Tier, Time};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lock {
    pub target: Target,
    pub rule: Rule,
    pub factor: Factor,
    pub since: Time,
    pub rank: Rank,
    /// The sources whose failures started an account lock.
    pub earned_by: Vec<Source>,
    /// The innermost circle that it reaches.
    #[serde(default)]
    pub circle: Circle,
    #[serde(default)]
    pub cause: Cause,
}

/// What may truthfully be said of the failures behind a lock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// Each was a wrong password, or each a wrong code.
    #[default]
    WrongAnswers,
    /// Some were unreported, or asked nothing.
    FailedLogins,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Target {
    Account,
    Source,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rule {
    /// Numbered from 1, as listed in the policy.
    Tier(u32),
    Distributed,
    DailyCeiling,
    Administrator {
        by: String,
        reason: Option<String>,
    },
    StrangerTier(u32),
}

/// Orders rules from low to high: by the length of their lock, then by their threshold.
/// Unlike a position in a list, it keeps its meaning across overrides and policy changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Rank {
    pub length: Span,
    pub failures: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Code {
    #[serde(rename = "ACCOUNT_TEMPORARILY_LOCKED")]
    Temporary,
    #[serde(rename = "ACCOUNT_LOCKED_24H")]
    Prolonged,
    #[serde(rename = "ACCOUNT_LOCKED_PERMANENT")]
    Permanent,
    #[serde(rename = "SOURCE_LOCKED")]
    Source,
}

impl Lock {
    pub fn manual(
        target: Target,
        by: String,
        reason: Option<String>,
        length: Span,
        now: Time,
    ) -> Lock {
        Lock {
            target,
            rule: Rule::Administrator { by, reason },
            factor: Factor::Password,
            since: now,
            rank: Rank { length, failures: 0 },
            earned_by: Vec::new(),
            circle: Circle::Familiar,
            cause: Cause::default(),
        }
    }

    pub fn is_manual(&self) -> bool {
        matches!(self.rule, Rule::Administrator { .. })
    }

    /// Whether the owner may lift it, once they have proved who they are.
    pub fn is_liftable(&self) -> bool {
        !self.is_manual() && self.until().is_some()
    }

    /// `None` for a lock that never ends by itself.
    pub fn until(&self) -> Option<Time> {
        (self.rank.length != Span::FOREVER).then(|| self.since + self.rank.length)
    }

    pub fn remaining(&self, now: Time) -> Span {
        self.until().map_or(Span::FOREVER, |until| until - now)
    }

    pub fn is_running(&self, now: Time) -> bool {
        self.remaining(now) > Span::ZERO
    }

    pub fn code(&self) -> Code {
        match (self.target, self.rank.length) {
            (Target::Source, _) => Code::Source,
            (_, Span::FOREVER) => Code::Permanent,
            (_, length) if length >= Span::DAY => Code::Prolonged,
            _ => Code::Temporary,
        }
    }
}

impl Tier {
    pub fn rank(&self) -> Rank {
        Rank { length: self.lock, failures: self.failures }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Rule::Tier(number) => write!(f, "tier-{number}"),
            Rule::StrangerTier(number) => write!(f, "stranger-tier-{number}"),
            Rule::Distributed => f.write_str("distributed"),
            Rule::DailyCeiling => f.write_str("daily-ceiling"),
            Rule::Administrator { .. } => f.write_str("administrator"),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}
