//! Which of this host's facts go to the stream, and when.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tierlock_admin::fleet::Name;
use tierlock_policy::{Source, Span, Time};

use super::History;
use crate::fact::{Fact, Key, What};

/// What is still in force is sent again before the stream would drop it.
const RENEW_AFTER: Span = Span(12 * Span::HOUR.0);

/// What a login forgives and makes familiar: its source, its service and whether it passed a code.
type Proof = (Source, String, bool);

#[derive(Default)]
pub struct Outgoing {
    unsent: Vec<Fact>,
    /// By account, the newest logins that had nothing new to tell.
    withheld: BTreeMap<String, BTreeMap<Proof, Fact>>,
}

fn as_login(fact: &Fact) -> Option<(&String, Proof)> {
    let What::Success { user, source, origin, passed_otp } = &fact.what else { return None };
    Some((user, (source.clone(), origin.service.clone(), *passed_otp)))
}

impl History {
    /// Takes a fact from this host's journal.
    pub fn add_own(&mut self, fact: Fact, now: Time) {
        if fact.key.at < self.clearings.joined && fact.as_clearing().is_some() {
            return self.take_back_own(&fact);
        }
        match as_login(&fact).filter(|_| self.repeats_a_login(&fact)) {
            Some((user, proof)) => {
                let user = user.clone();
                self.outgoing.withheld.entry(user).or_default().insert(proof, fact);
            }
            None => self.send(fact, now),
        }
    }

    pub fn take_unsent(&mut self) -> Vec<Fact> {
        std::mem::take(&mut self.outgoing.unsent)
    }

    /// `present` are this host's facts in the stream, each with the time at which it was added.
    pub fn send_all_but(&mut self, present: &[(Time, Fact)], now: Time) {
        for login in std::mem::take(&mut self.outgoing.withheld).into_values().flatten() {
            self.add(&login.1, now);
        }
        self.compact(now);
        let lasts = |(added, fact): &&(Time, Fact)| {
            matches!(fact.what, What::Failure { .. }) || now - *added < RENEW_AFTER
        };
        let present: BTreeSet<&Key> =
            present.iter().filter(lasts).filter_map(|(_, fact)| self.key_of(fact)).collect();
        let own = self.by_name.values().flatten().filter(|(key, _)| key.host == self.host);
        let missing: BTreeMap<_, _> = own.filter(|(key, _)| !present.contains(key)).collect();
        self.outgoing.unsent = missing.into_values().map(|fact| Fact::clone(fact)).collect();
    }

    /// A login that seemed to have nothing to forgive may have, now that this failure is known.
    pub(super) fn release_logins_after(&mut self, failure: &Fact, now: Time) {
        let What::Failure { user: Some(user), .. } = &failure.what else { return };
        let Some(withheld) = self.outgoing.withheld.get_mut(user) else { return };
        let later: Vec<Fact> =
            withheld.values().filter(|it| it.key > failure.key).cloned().collect();
        withheld.retain(|_, login| login.key <= failure.key);
        later.into_iter().for_each(|login| self.send(login, now));
    }

    /// A reset from before this host joined was meant for this host alone.
    fn take_back_own(&mut self, reset: &Fact) {
        let names = reset.names();
        let lists = self.by_name.iter().filter(|it| names.contains(it.0) || names == [None]);
        let is_cleared = |fact: &&Arc<Fact>| {
            fact.key.host == self.host
                && reset.as_clearing().is_some_and(|clearing| fact.is_superseded_by(clearing))
        };
        let cleared: Vec<_> =
            lists.flat_map(|it| it.1.values()).filter(is_cleared).cloned().collect();
        for fact in cleared {
            for name in fact.names() {
                self.by_name.entry(name).or_default().remove(&fact.key);
            }
        }
    }

    fn send(&mut self, fact: Fact, now: Time) {
        if self.add(&fact, now) {
            self.outgoing.unsent.push(fact);
        }
    }

    /// Whether the same login has been told within the day, and nothing has failed since.
    fn repeats_a_login(&self, fact: &Fact) -> bool {
        let Some(login @ (user, _)) = &as_login(fact) else { return false };
        let facts = self.by_name.get(&Some(Name::Account(user.to_string())));
        let earlier = facts.into_iter().flat_map(|it| it.range(..&fact.key).rev()).map(|it| it.1);
        earlier
            .take_while(|it| fact.key.at - it.key.at < Span::DAY)
            .take_while(|it| !matches!(it.what, What::Failure { .. }))
            .any(|it| as_login(it).as_ref() == Some(login))
    }
}
