//! All the records that bear on one attempt.

use tierlock_policy::{
    Attempt, Circle, Factor, Lock, Logins, Records, Scope, Standing, Time, untranslated,
};

use super::Ledger;
use crate::Result;

pub struct Case<'a> {
    pub standing: Standing,
    attempt: &'a Attempt,
    /// The attempt's own scope comes first, then the wider ones whose locks bind it, and last the
    /// locks on networks around its address.
    layers: Vec<(Scope, Records)>,
    now: Time,
}

type Refusal = for<'r> fn(&'r Records, &Attempt, Standing, Time) -> Option<&'r Lock>;

impl Case<'_> {
    /// The longest lock that refuses this authentication.
    pub fn refusal(&self) -> Option<Lock> {
        self.longest(Records::refusal).map(|(lock, _)| lock)
    }

    /// The same, with the scope that holds it, for a password or for a key.
    pub fn refusal_with_scope(&self, by_key: bool) -> Option<(Lock, Scope)> {
        self.longest(if by_key { Records::key_refusal } else { Records::refusal })
    }

    pub fn remaining(&self, factor: Factor) -> Option<u32> {
        self.layers.first()?.1.remaining(self.attempt, self.standing, factor, self.now)
    }

    /// Whether the answer may go to the verifier, with so many ahead on its account and source.
    pub fn has_room_behind(&self, on_account: usize, at_source: usize) -> bool {
        let has_room = |(_, own): &(Scope, Records)| {
            own.has_room_behind(self.attempt, self.standing, (on_account, at_source), self.now)
        };
        !self.attempt.takes_a_place(self.standing) || self.layers.first().is_none_or(has_room)
    }

    pub(super) fn into_own_records(self) -> Records {
        self.layers.into_iter().next().map(|(_, records)| records).unwrap_or_default()
    }

    fn longest(&self, refusal: Refusal) -> Option<(Lock, Scope)> {
        let locks = self.layers.iter().rev().filter_map(|(scope, records)| {
            Some((refusal(records, self.attempt, self.standing, self.now)?.clone(), *scope))
        });
        locks.max_by_key(|(lock, _)| lock.remaining(self.now))
    }
}

impl Ledger<'_> {
    /// A login in any scope that binds the attempt brings its source nearer.
    pub fn case<'a>(&mut self, attempt: &'a Attempt, scope: Scope) -> Result<Case<'a>> {
        let layers = scope.obeys().map(|layer| Ok((layer, self.records(attempt, layer)?)));
        let mut layers: Vec<(Scope, Records)> = layers.collect::<Result<_>>()?;
        // An administrator may have named a translated address in either form.
        let plain = attempt.address.map(untranslated).filter(|it| Some(*it) != attempt.address);
        for address in attempt.address.into_iter().chain(plain) {
            let mut around = Records::default();
            around
                .source
                .locks
                .extend(self.locks_around(address.into())?.into_iter().map(|it| it.1));
            layers.push((Scope::Host, around));
        }
        let logins = layers.iter().flat_map(|(_, it)| it.account.logins.iter().cloned()).collect();
        let mut standing = attempt.standing(&logins, &Logins::default(), self.now);
        if let Some(network) =
            attempt.network.as_ref().filter(|_| standing.circle == Circle::Strangers)
        {
            let networks = scope.obeys().map(|layer| Ok(self.networks(network, layer)?.to_vec()));
            let networks = networks.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
            standing = attempt.standing(&logins, &networks, self.now);
        }
        Ok(Case { standing, attempt, layers, now: self.now })
    }

    /// Whether this login, if it passes and is let in, will change no record.
    pub fn is_routine(&mut self, case: &Case) -> Result<bool> {
        let Case { standing, attempt, now, .. } = *case;
        let Some((scope, before)) = case.layers.first() else { return Ok(false) };
        let mut after = before.clone();
        after.succeed(attempt, standing, true, now);
        after.account.admit(attempt, now);
        if after != *before || self.preferences(&attempt.account)?.is_invited {
            return Ok(false);
        }
        let Some(network) = &attempt.network else { return Ok(true) };
        let before = self.networks(network, *scope)?;
        let mut after = before.clone();
        after.admit_network(attempt, now);
        Ok(after == before)
    }
}
