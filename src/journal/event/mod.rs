//! One line of the journal and of syslog. Field and event names are a public interface.

mod fields;
mod kind;

use std::fmt::Write;

use serde::{Deserialize, Serialize};
use tierlock_policy::{
    Account, Cause, Circle, Code, Factor, Lock, Rank, Rule, Scope, Source, Span, Standing, Subject,
    Target, Time,
};
use tierlock_system::text;

pub use fields::CommonFields;
pub use kind::{Kind, Level};

/// Declares the fields that are left out of a line when they do not apply.
macro_rules! event {
    ($($(#[$doc:meta])* $field:ident: $type:ty,)*) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        pub struct Event {
            pub time: Time,
            pub event: Kind,
            pub level: Level,
            $($(#[$doc])* #[serde(default, skip_serializing_if = "is_default")] pub $field: $type,)*
        }

        impl Event {
            pub fn new(event: Kind, time: Time) -> Event {
                Event { time, event, level: event.level(), $($field: Default::default(),)* }
            }
        }
    };
}

event! {
    user: Option<String>,
    uid: Option<u32>,
    source: Option<String>,
    address: Option<String>,
    /// The SSH client's, which tells one connection from another.
    port: Option<u16>,
    /// Where an attempt was judged, or the innermost circle that a new lock reaches.
    circle: Option<Circle>,
    service: Option<String>,
    tty: Option<String>,
    factor: Option<Factor>,
    reason: Option<String>,
    attempts: Option<u32>,
    code: Option<Code>,
    rule: Option<String>,
    cause: Cause,
    threshold: Option<u32>,
    /// When the lock began, which also identifies it.
    since: Option<Time>,
    until: Option<Time>,
    earned_by: Vec<String>,
    /// Who locked or unlocked.
    by: Option<String>,
    device: Option<String>,
    /// The unprivileged uid that reported the attempt.
    caller: Option<u32>,
    /// The longest single check of this login.
    check_us: Option<u64>,
    /// All the checks of this login together.
    total_us: Option<u64>,
    /// The failure was held to the constant delay.
    delayed: bool,
    /// Logged in observe mode, so nobody was really refused.
    observed: bool,
    /// In a summary: the kind of event that was left out.
    summarised: Option<Kind>,
    count: Option<u64>,
    /// A success that changed no record, and is the first to go when the journal is short of room.
    #[serde(skip)]
    is_routine: bool,
    /// Added by readers.
    email: Option<String>,
    /// Added by readers.
    location: Option<String>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Event {
    pub const BY_PASSWORD_CHANGE: &str = "password-change";
    pub const BY_SELF_SERVICE: &str = "self-service";
    pub const BY_FLEET: &str = "fleet";
    /// The reasons of failures that are not known to be wrong passwords or codes.
    pub const UNREPORTED: &str = "UNREPORTED";
    pub const NOTHING_ASKED: &str = "NOTHING_ASKED";
    /// The reason of a login that ended before it had passed or failed.
    pub const UNFINISHED: &str = "UNFINISHED";
    /// How a login passed that only observe mode let through.
    pub const RIGHT_PASSWORD: &str = "RIGHT_PASSWORD";
    pub const NO_PASSWORD: &str = "NO_PASSWORD";

    pub fn note_standing(&mut self, standing: Option<Standing>) {
        if self.event.is_attempt() {
            self.circle = standing.map(|standing| standing.circle);
        }
    }

    pub fn is_by_the_owner(&self) -> bool {
        matches!(self.by.as_deref(), Some(Self::BY_PASSWORD_CHANGE | Self::BY_SELF_SERVICE))
    }

    /// Whether an administrator cleared the subject, or everything if there is no subject.
    pub fn is_a_reset(&self) -> bool {
        matches!(self.event, Kind::UnlockedManually | Kind::SourceUnlocked | Kind::CounterReset)
            && self.by.is_some()
            && !self.is_by_the_owner()
            && self.by.as_deref() != Some(Self::BY_FLEET)
    }

    pub fn with_lock(self, lock: &Lock) -> Event {
        let event = Event {
            code: Some(lock.code()),
            rule: Some(lock.rule.to_string()),
            cause: lock.cause,
            since: Some(lock.since),
            until: lock.until(),
            ..self
        };
        match &lock.rule {
            Rule::Administrator { .. } => event,
            _ => Event { factor: Some(lock.factor), ..event },
        }
    }

    /// The lock that this event started.
    pub fn started_lock(&self) -> Option<Lock> {
        let since = self.since.filter(|_| self.event.starts_a_lock())?;
        let rule = match self.rule.as_deref()? {
            "distributed" => Rule::Distributed,
            "daily-ceiling" => Rule::DailyCeiling,
            "administrator" => {
                Rule::Administrator { by: self.by.clone()?, reason: self.reason.clone() }
            }
            tier => match tier.rsplit_once('-')? {
                ("tier", number) => Rule::Tier(number.parse().ok()?),
                ("stranger-tier", number) => Rule::StrangerTier(number.parse().ok()?),
                _ => return None,
            },
        };
        let earned_by: Vec<Source> =
            self.earned_by.iter().filter_map(|it| it.parse().ok()).collect();
        // Lines of format 1 name no circle.
        let circle = self.circle.or(earned_by.iter().map(Circle::of).min()).unwrap_or_default();
        Some(Lock {
            target: if self.event == Kind::SourceLocked { Target::Source } else { Target::Account },
            rule,
            factor: self.factor.unwrap_or_default(),
            since,
            rank: Rank {
                length: self.until.map_or(Span::FOREVER, |until| until - since),
                failures: self.threshold.unwrap_or(0),
            },
            earned_by,
            circle,
            cause: self.cause,
        })
    }

    pub fn account(&self) -> Option<Account> {
        Some(Account { name: self.user.clone()?, uid: self.uid })
    }

    /// The account, or the source for an event that is about a source.
    pub fn subject(&self) -> Option<Subject> {
        match self.account() {
            Some(account) if !matches!(self.event, Kind::SourceLocked | Kind::SourceUnlocked) => {
                Some(Subject::Account(account))
            }
            _ => self.source.as_ref()?.parse().ok().map(Subject::Source),
        }
    }

    pub fn scope(&self) -> Scope {
        self.caller.map_or(Scope::Host, Scope::Caller)
    }

    /// How many events this line stands for, and of which kind.
    pub fn weight(&self) -> (Kind, u64) {
        self.summarised.map_or((self.event, 1), |kind| (kind, self.count.unwrap_or(0)))
    }

    pub fn syslog_line(&self) -> String {
        fn shown(value: Option<impl ToString>) -> Option<String> {
            value.map(|value| value.to_string())
        }
        let fields = [
            ("user", self.user.clone()),
            ("uid", shown(self.uid)),
            ("source", self.source.clone()),
            ("address", self.address.clone()),
            ("service", self.service.clone()),
            ("tty", self.tty.clone()),
            ("factor", shown(self.factor)),
            ("reason", self.reason.clone()),
            ("attempts", shown(self.attempts)),
            ("code", shown(self.code)),
            ("rule", self.rule.clone()),
            ("until", shown(self.until)),
            ("by", self.by.clone()),
            ("caller", shown(self.caller)),
            ("count", shown(self.count)),
            ("device", self.device.clone()),
            ("check_us", shown(self.check_us)),
            ("circle", shown(self.circle)),
            ("observed", shown(self.observed.then_some(true))),
        ];
        let mut line = format!("event={} level={}", self.event, self.level);
        for (key, value) in fields {
            if let Some(value) = value {
                let _ = write!(line, " {key}={}", text::field(&value));
            }
        }
        line
    }
}
