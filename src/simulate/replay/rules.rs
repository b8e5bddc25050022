//! The module's own rules and the firewall's, with their records in memory.

use std::collections::HashMap;
use std::mem;

use tierlock_admin::status::stranger;
use tierlock_policy::{
    self as policy, AccountRecord, Conduct, Dropped, Effect, Guess, Logins, Membership, Network,
    Policy, Records, Source, SourceRecord, Span, Target, Time,
};

use super::chain::Chain;
use super::{Guard, Rule, Verdict};
use crate::logs::{AccountId, Attempt, Log, Outcome, SSHD};

/// What this host's user database says of the log's accounts, where the policy asks.
pub type Memberships = HashMap<AccountId, Membership>;

pub struct Tierlock<'a> {
    log: &'a Log,
    attempts: &'a [Attempt],
    policy: Policy<'a>,
    memberships: &'a Memberships,
    /// `None` where there is no firewall.
    never_dropped: Option<Vec<Network>>,
    longest_window: Span,
    /// Those of the attempt at hand.
    records: Records,
    client: Client,
    accounts: Chain<'a, AccountRecord>,
    sources: Chain<'a, (SourceRecord, Client)>,
    networks: HashMap<Source, Logins>,
}

/// What the firewall knows of a source.
#[derive(Default)]
struct Client {
    conduct: Conduct,
    connections: u64,
    /// What became of its latest connection. One that was let in is not cut off later.
    dropped: Option<Dropped>,
}

impl<'a> Tierlock<'a> {
    pub fn new(
        log: &'a Log,
        attempts: &'a [Attempt],
        policy: Policy<'a>,
        memberships: &'a Memberships,
    ) -> Tierlock<'a> {
        let source = |it: &Attempt| it.address.map(|address| policy.source.source_of(address));
        let overridden = (policy.overrides.iter())
            .flat_map(|entry| entry.tiers.iter().chain(&entry.stranger_tiers).flatten());
        let tiers = policy.account.tiers.iter().chain(&policy.account.stranger_tiers);
        let windows = tiers.chain(overridden).filter_map(|tier| tier.within);
        Tierlock {
            log,
            attempts,
            policy,
            memberships,
            never_dropped: None,
            longest_window: windows.fold(Span::DAY.max(policy.distributed.within), Span::max),
            records: Records::default(),
            client: Client::default(),
            accounts: Chain::new(attempts, |it| it.reaches_pam().then_some(it.account)),
            sources: Chain::new(attempts, |it| {
                it.reaches_pam().then(|| source(it).or_else(|| log.source_of(it)))
            }),
            networks: HashMap::new(),
        }
    }

    pub fn behind_the_firewall(self) -> Self {
        Tierlock { never_dropped: Some(self.policy.never_dropped().map(Network).collect()), ..self }
    }

    fn dropped(&self, logged: &Attempt) -> Option<Dropped> {
        let (never, address) = (self.never_dropped.as_ref()?, self.log.ssh_address(logged)?);
        let SourceRecord { locks, failures, .. } = &self.records.source;
        let dropped = self.client.conduct.dropped(locks, failures, logged.at)?;
        let is_known = self.policy.source.network_of(address).is_some_and(|network| {
            let holds =
                |it: &Logins| it.holds(&network, self.policy.account.familiar_for, logged.at);
            self.networks.get(&network).is_some_and(holds)
        });
        (!is_known && !never.iter().any(|network| network.holds(address))).then_some(dropped)
    }

    /// Until when the account refuses a password from an address that it has never seen.
    fn shut_until(&self, attempt: policy::Attempt, member: &Membership, now: Time) -> Option<Time> {
        let owner = self.policy.attempt(attempt.account, member, &stranger(SSHD));
        let standing = owner.standing(&Logins::default(), &Logins::default(), now);
        let locks = self.records.account.tally.locks.iter();
        locks
            .filter(|lock| lock.shuts_out(&owner, standing))
            .map(|it| now + it.remaining(now))
            .max()
    }
}

impl Guard for Tierlock<'_> {
    fn turn_to(&mut self, place: usize) {
        if !self.attempts[place].reaches_pam() {
            return;
        }
        self.accounts.turn_to(place, &mut self.records.account, |record, then| {
            record.expire(then);
            // Once every row has gone idle, only the rules with a window can still count a failure.
            let reset_after = self.policy.account.reset_after;
            if record.tally.failures.iter().all(|it| then - (it.at + it.started) >= reset_after) {
                record.tally.horizon = record.tally.horizon.min(self.longest_window);
            }
            record.prune(self.policy.account.familiar_for, then);
            !record.is_empty()
        });
        let mut source = (mem::take(&mut self.records.source), mem::take(&mut self.client));
        self.sources.turn_to(place, &mut source, |(record, client), then| {
            record.expire(then);
            record.prune(then);
            if record.locks.is_empty() && client.conduct.is_stale(then) {
                client.conduct = Conduct::default();
            }
            !record.is_empty() || client.conduct != Conduct::default()
        });
        (self.records.source, self.client) = source;
    }

    fn judge(&mut self, logged: &Attempt) -> Verdict {
        if !logged.reaches_pam() {
            return Verdict::Checked;
        }
        if logged.opens_connection {
            self.client.connections += 1;
            self.client.dropped = self.dropped(logged);
        }
        if let Some(dropped) = self.client.dropped {
            return Verdict::Dropped(Rule::Firewall(dropped.reason));
        }
        let (account, records, now) = (self.log.account_of(logged), &mut self.records, logged.at);
        let origin = self.log.origin_of(logged, &account);
        let (nobody, nowhere) = (Membership::default(), Logins::default());
        let member = self.memberships.get(&logged.account).unwrap_or(&nobody);
        let attempt = self.policy.attempt(account, member, &origin);
        let conduct = self.never_dropped.is_some().then_some(&mut self.client.conduct);

        let network = attempt.network.as_ref().and_then(|network| self.networks.get(network));
        let standing = attempt.standing(&records.account.logins, network.unwrap_or(&nowhere), now);
        let refusal = match logged.outcome {
            Outcome::Key => records.key_refusal(&attempt, standing, now),
            _ => records.refusal(&attempt, standing, now),
        };
        if let Some(lock) = refusal {
            conduct.into_iter().for_each(|it| it.knock(&attempt.account.name, lock.until(), now));
            return Verdict::Refused(Rule::Lock(lock.target, lock.rule.clone()));
        }
        if let Outcome::Wrong(factor) = logged.outcome {
            conduct.into_iter().for_each(|it| it.fail(Some(self.client.connections), now));
            // Most records hold one failure, and a list's first step would be room for four.
            records.account.tally.failures.reserve_exact(1);
            records.source.failures.reserve_exact(1);
            let effects = records.fail(&attempt, standing, Guess::wrong(factor), now);
            let locks =
                |it: &Effect| matches!(it, Effect::Locked(it) if it.target == Target::Account);
            let shut = effects.iter().any(locks).then(|| self.shut_until(attempt, member, now));
            return shut.flatten().map_or(Verdict::Checked, Verdict::Shuts);
        }
        if logged.outcome == Outcome::Right {
            records.succeed(&attempt, standing, true, now);
            records.account.admit(&attempt, now);
        }
        if let Some(network) = &attempt.network {
            self.networks.entry(network.clone()).or_default().admit_network(&attempt, now);
        }
        Verdict::Checked
    }
}
