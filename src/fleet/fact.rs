//! What one host tells the others. The JSON form is a public interface between versions.

use serde::{Deserialize, Serialize};
use tierlock_admin::fleet::{Clearing, Name, News, Seen, SeenLock};
use tierlock_journal::{Event, Kind, Position};
use tierlock_policy::{Circle, Factor, Guess, Lock, Origin, Source, Subject, Time};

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
    #[serde(flatten)]
    pub detail: Detail,
}

/// What release 0.1.0 neither sends nor reads.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Detail {
    /// The digest of its line, which stays the same if an edit of the journal moves that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// In which a failure was judged, or a lock earned.
    #[serde(skip_serializing_if = "Option::is_none")]
    circle: Option<Circle>,
    /// Of a failure that is not known to be a wrong answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    /// Of the failures that a lift clears.
    #[serde(skip_serializing_if = "Option::is_none")]
    factor: Option<Factor>,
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
    /// The owner lifted the lock that began then, if any did, and cleared the failures.
    Lift(String, Time),
    /// Someone has logged in from there by key, or as root.
    Neighbours(Source, Origin),
}

impl Fact {
    /// Only what privileged logins saw from remote sources is shared. `line` is the event's digest.
    pub fn of(event: &Event, host: &str, position: Position, line: u64) -> Option<Fact> {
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
            // No other host hears of the login that forgives root's typos at home.
            Kind::LoginFailed if user.is_none() && event.circle == Some(Circle::Familiar) => {
                return None;
            }
            Kind::NeighboursNoted => What::Neighbours(source()?, origin(event)),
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
            // A new password clears failures even where it lifts no lock.
            Kind::UnlockedManually | Kind::CounterReset if event.is_by_the_owner() => {
                What::Lift(user?, event.since.unwrap_or(event.time))
            }
            _ if event.is_a_reset() && event.subject().is_none() => What::Reset(None),
            _ if event.is_a_reset() => What::Reset(Some(name()?)),
            _ => return None,
        };
        let is_unusual =
            |it: &String| [Event::UNREPORTED, Event::NOTHING_ASKED].contains(&it.as_str());
        let detail = Detail {
            line: Some(line),
            circle: event.circle,
            reason: event.reason.clone().filter(is_unusual),
            factor: matches!(what, What::Lift(..)).then_some(factor),
        };
        Some(Fact { key: Key { at: event.time, host: host.into(), position }, what, detail })
    }

    pub fn as_clearing(&self) -> Option<Clearing> {
        let (at, factor) = (self.key.at, self.detail.factor);
        match self.what {
            What::Reset(_) => Some(Clearing::Reset(at)),
            What::Lift(_, since) => Some(Clearing::Lift { at, since, factor }),
            _ => None,
        }
    }

    /// No clearing takes back a login.
    pub fn is_superseded_by(&self, clearing: Clearing) -> bool {
        match (&self.what, clearing) {
            (What::Failure { factor, .. }, _) => clearing.clears(self.key.at, *factor, true),
            (What::Lock(_, lock), _) => clearing.lifts(lock),
            (What::Reset(_) | What::Lift(..), Clearing::Reset(at)) => self.key.at < at,
            _ => false,
        }
    }

    /// Adds it to what the broker is told. `host` is this one.
    pub fn tell(&self, news: &mut News, host: &str) {
        let (Detail { circle, reason, .. }, is_own) = (&self.detail, self.key.host == host);
        let seen = |user: Option<&String>, origin: &Origin| Seen {
            at: self.key.at,
            user: user.cloned(),
            origin: origin.clone(),
            circle: *circle,
            is_own,
        };
        match &self.what {
            What::Failure { user, origin, factor, .. } => {
                let guess = Guess {
                    is_unreported: reason.as_deref() == Some(Event::UNREPORTED),
                    is_unasked: reason.as_deref() == Some(Event::NOTHING_ASKED),
                    ..Guess::wrong(*factor)
                };
                news.failures.push((seen(user.as_ref(), origin), guess));
            }
            What::Success { user, origin, passed_otp, .. } => {
                news.logins.push((seen(Some(user), origin), *passed_otp));
            }
            What::Lock(_, lock) => {
                news.locks.push(SeenLock {
                    lock: lock.clone(),
                    has_circle: circle.is_some(),
                    is_own,
                });
            }
            What::Neighbours(_, origin) => news.neighbours.push(seen(None, origin)),
            What::Reset(_) | What::Lift(..) => {}
        }
    }

    /// The accounts and sources whose records it bears on. No name stands for all of them.
    pub fn names(&self) -> Vec<Option<Name>> {
        let both = |user: Option<&String>, source: &Source| {
            let account = user.cloned().map(Name::Account);
            account.into_iter().chain([Name::Source(source.clone())]).map(Some).collect()
        };
        match &self.what {
            What::Failure { user, source, .. } => both(user.as_ref(), source),
            What::Success { user, source, .. } => both(Some(user), source),
            What::Lock(name, _) => vec![Some(name.clone())],
            What::Neighbours(source, _) => both(None, source),
            What::Reset(name) => vec![name.clone()],
            What::Lift(user, _) => vec![Some(Name::Account(user.clone()))],
        }
    }

    pub fn as_failure(&self) -> Option<Event> {
        let What::Failure { user, source, origin, .. } = &self.what else { return None };
        Some(Event {
            user: user.clone(),
            source: Some(source.to_string()),
            address: origin.address.map(|address| address.to_string()),
            service: Some(origin.service.clone()),
            circle: self.detail.circle,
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
