//! What one host tells the others. The JSON form is a public interface between versions.

use serde::{Deserialize, Serialize};
use tierlock_engine::journal::Position;
use tierlock_engine::policy::{Factor, Lock, Origin, Source, Time};
use tierlock_engine::{Event, Kind, Subject};

/// Names a fact, and gives all facts the one order that every host agrees on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Key {
    pub at: Time,
    pub host: String,
    /// Of its line in that host's journal.
    pub position: Position,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fact {
    pub key: Key,
    pub what: What,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Name {
    Account(String),
    Source(Source),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum What {
    /// Without a user, it counts against the source alone: root's, or an unknown name's.
    Failure {
        user: Option<String>,
        source: Source,
        origin: Origin,
        factor: Factor,
    },
    Success {
        user: String,
        source: Source,
        origin: Origin,
        passed_otp: bool,
    },
    Lock(Name, Lock),
    /// Of everything, if there is no name.
    Reset(Option<Name>),
    /// The owner lifted the lock that began then.
    Lift(String, Time),
}

impl Fact {
    /// Only what privileged logins saw from remote sources is shared.
    pub fn of(event: &Event, host: &str, position: Position) -> Option<Fact> {
        if event.caller.is_some() || event.observed {
            return None;
        }
        let user = event.user.clone().filter(|_| event.uid.is_some_and(|uid| uid != 0));
        let source = || event.source.as_ref()?.parse().ok().filter(Source::is_remote);
        let name = || match event.subject()? {
            Subject::Account(_) => user.clone().map(Name::Account),
            Subject::Source(source) => source.is_remote().then_some(Name::Source(source)),
        };
        let factor = event.factor.unwrap_or_default();
        let what = match event.event {
            // A failure without a count was exempt, or a free repeat.
            Kind::LoginFailed if event.attempts.is_some() => {
                What::Failure { user, source: source()?, origin: origin(event), factor }
            }
            kind if kind.is_success() => What::Success {
                user: user?,
                source: source()?,
                origin: origin(event),
                passed_otp: factor == Factor::Otp,
            },
            kind if kind.starts_a_lock() => What::Lock(name()?, shareable(event.started_lock()?)?),
            // An owner lifts one lock, and only a lock that was shared.
            Kind::UnlockedManually if event.is_by_the_owner() => {
                let is_shared = event
                    .earned_by
                    .iter()
                    .any(|it| it.parse().is_ok_and(|it: Source| it.is_remote()));
                What::Lift(user.filter(|_| is_shared)?, event.since?)
            }
            _ if event.is_a_reset() && event.subject().is_none() => What::Reset(None),
            _ if event.is_a_reset() => What::Reset(Some(name()?)),
            _ => return None,
        };
        Some(Fact { key: Key { at: event.time, host: host.into(), position }, what })
    }

    /// The accounts and sources whose records it bears on.
    pub fn names(&self) -> Vec<Name> {
        let both = |user: Option<&String>, source: &Source| {
            user.cloned()
                .map(Name::Account)
                .into_iter()
                .chain([Name::Source(source.clone())])
                .collect()
        };
        match &self.what {
            What::Failure { user, source, .. } => both(user.as_ref(), source),
            What::Success { user, source, .. } => both(Some(user), source),
            What::Lock(name, _) => vec![name.clone()],
            What::Reset(name) => name.iter().cloned().collect(),
            What::Lift(user, _) => vec![Name::Account(user.clone())],
        }
    }

    pub fn as_failure(&self) -> Option<Event> {
        let What::Failure { user, source, origin, .. } = &self.what else { return None };
        Some(Event {
            user: user.clone(),
            source: Some(source.to_string()),
            address: origin.address.map(|address| address.to_string()),
            service: Some(origin.service.clone()),
            ..Event::new(Kind::LoginFailed, self.key.at)
        })
    }
}

fn origin(event: &Event) -> Origin {
    Origin {
        service: event.service.clone().unwrap_or_default(),
        address: event.address.as_ref().and_then(|address| address.parse().ok()),
        host: event
            .source
            .as_ref()
            .and_then(|source| source.strip_prefix("host:"))
            .map(String::from),
        ..Origin::default()
    }
}

/// An administrator's lock stays on its host, and so does one that only local sources earned.
fn shareable(mut lock: Lock) -> Option<Lock> {
    let is_for_a_source = lock.earned_by.is_empty();
    lock.earned_by.retain(Source::is_remote);
    (!lock.is_manual() && (is_for_a_source || !lock.earned_by.is_empty())).then_some(lock)
}
