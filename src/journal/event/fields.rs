//! Turns the effects of a decision into events.

use serde::{Deserialize, Serialize};
use tierlock_policy::{Code, Effect, Factor, Lock, Rule, Scope, Subject, Target, Time};

use super::{Event, Kind};

/// What all the events of one decision have in common.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CommonFields {
    pub user: Option<String>,
    pub uid: Option<u32>,
    pub source: Option<String>,
    pub address: Option<String>,
    pub port: Option<u16>,
    pub service: Option<String>,
    pub tty: Option<String>,
    pub device: Option<String>,
    pub scope: Scope,
}

impl CommonFields {
    pub fn about(subject: &Subject, scope: Scope) -> CommonFields {
        let (user, uid, source) = match subject {
            Subject::Account(account) => (Some(account.name.clone()), account.uid, None),
            Subject::Source(source) => (None, None, Some(source.to_string())),
        };
        CommonFields {
            user,
            uid,
            source,
            address: None,
            port: None,
            service: None,
            tty: None,
            device: None,
            scope,
        }
    }

    /// `label` adds what only the caller knows.
    pub fn events(&self, effects: &[Effect], at: Time, label: impl Fn(&mut Event)) -> Vec<Event> {
        let mut events: Vec<Event> =
            effects.iter().flat_map(|effect| self.describe(effect, at)).collect();
        let attempts = events.iter().find_map(|event| event.attempts);
        let lock = effects.iter().find_map(|effect| match effect {
            Effect::Locked(lock) if lock.target == Target::Account => Some(lock),
            _ => None,
        });
        for event in &mut events {
            // Whoever reads of an attack wants to know from where, and what came of it.
            if let Some(lock) = lock.filter(|_| event.event == Kind::DistributedAttack) {
                *event = Event { earned_by: earners(lock), ..event.clone().with_lock(lock) };
            }
            if event.event != Kind::CounterReset {
                event.attempts = attempts;
            }
            label(event);
        }
        events
    }

    fn describe(&self, effect: &Effect, at: Time) -> Vec<Event> {
        let event = |kind| self.event(kind, at);
        let end = |lock: &Lock, kind| match lock.target {
            Target::Account => event(kind).with_lock(lock),
            Target::Source => event(Kind::SourceUnlocked).with_lock(lock),
        };
        vec![match effect {
            Effect::Refused(lock) => event(Kind::LoginRefused).with_lock(lock),
            Effect::Failed { attempts } => {
                Event { attempts: *attempts, ..event(Kind::LoginFailed) }
            }
            Effect::Succeeded { forgiven: 0 } => event(Kind::LoginSuccess),
            Effect::Succeeded { forgiven } => {
                Event { attempts: Some(*forgiven), ..event(Kind::SuccessAfterFailures) }
            }
            Effect::Invited => return Vec::new(),
            Effect::NewSource => event(Kind::NewSource),
            Effect::CounterReset => event(Kind::CounterReset),
            Effect::TrustExtended => event(Kind::TrustExtended),
            Effect::DistributedAttack => event(Kind::DistributedAttack),
            Effect::Locked(lock) => return self.describe_lock(lock, at),
            Effect::Expired(lock) => end(lock, Kind::UnlockedByTime),
            Effect::Lifted(lock) => {
                Event { earned_by: earners(lock), ..end(lock, Kind::UnlockedManually) }
            }
        }]
    }

    fn describe_lock(&self, lock: &Lock, at: Time) -> Vec<Event> {
        let kind = match lock.code() {
            Code::Source => Kind::SourceLocked,
            _ if lock.is_manual() => Kind::LockedManually,
            Code::Temporary => Kind::LockedTemporarily,
            Code::Prolonged => Kind::LockedForADay,
            Code::Permanent => Kind::LockedPermanently,
        };
        let mut start = self.event(kind, at).with_lock(lock);
        match &lock.rule {
            Rule::Administrator { reason, .. } => start.reason.clone_from(reason),
            _ => {
                (start.threshold, start.earned_by) = (Some(lock.rank.failures), earners(lock));
                start.circle = Some(lock.circle);
            }
        }
        let is_for_codes = lock.factor == Factor::Otp && lock.target == Target::Account;
        let codes = is_for_codes.then(|| self.event(Kind::SecondFactorLock, at).with_lock(lock));
        std::iter::once(start).chain(codes).collect()
    }

    pub fn event(&self, kind: Kind, at: Time) -> Event {
        let CommonFields { user, uid, source, address, port, service, tty, device, scope } =
            self.clone();
        let caller = if let Scope::Caller(uid) = scope { Some(uid) } else { None };
        let blank = Event::new(kind, at);
        Event { user, uid, source, address, port, service, tty, device, caller, ..blank }
    }
}

fn earners(lock: &Lock) -> Vec<String> {
    lock.earned_by.iter().map(ToString::to_string).collect()
}
