//! The module's own rules, with their records in memory.

use std::collections::HashMap;

use tierlock_policy::{
    AccountRecord, Guess, Logins, Membership, Policy, Records, Source, SourceRecord, Span,
};

use super::chain::Chain;
use super::{Guard, Rule};
use crate::commands::simulate::logs::{AccountId, Attempt, Log, Outcome};

/// What this host's user database says of the log's accounts, where the policy asks.
pub type Memberships = HashMap<AccountId, Membership>;

pub struct Tierlock<'a> {
    log: &'a Log,
    policy: Policy<'a>,
    memberships: &'a Memberships,
    longest_window: Span,
    /// Those of the attempt at hand.
    records: Records,
    accounts: Chain<'a, AccountRecord>,
    sources: Chain<'a, SourceRecord>,
    networks: HashMap<Source, Logins>,
}

impl<'a> Tierlock<'a> {
    pub fn new(
        log: &'a Log,
        attempts: &'a [Attempt],
        policy: Policy<'a>,
        memberships: &'a Memberships,
    ) -> Tierlock<'a> {
        let accounts = Chain::new(attempts, |it| it.account);
        let sources = Chain::new(attempts, |it| log.source_of(it, policy.source.ipv6_prefix));
        let (records, networks) = Default::default();
        let overridden = policy.overrides.iter().flat_map(|entry| entry.tiers.iter().flatten());
        let windows = policy.account.tiers.iter().chain(overridden).filter_map(|tier| tier.within);
        let longest_window = windows.fold(Span::DAY.max(policy.distributed.within), Span::max);
        Tierlock { log, policy, memberships, longest_window, records, accounts, sources, networks }
    }
}

impl Guard for Tierlock<'_> {
    fn refuses(&mut self, logged: &Attempt) -> Option<Rule> {
        let (account, records, now) = (self.log.account_of(logged), &mut self.records, logged.at);
        let origin = self.log.origin_of(logged, &account);
        let (nobody, nowhere) = (Membership::default(), Logins::default());
        let member = self.memberships.get(&logged.account).unwrap_or(&nobody);
        let attempt = self.policy.attempt(account, member, &origin);

        let network = attempt.network.as_ref().and_then(|network| self.networks.get(network));
        let standing = attempt.standing(&records.account.logins, network.unwrap_or(&nowhere), now);
        let refusal = match logged.outcome {
            Outcome::Key => records.key_refusal(&attempt, standing, now),
            _ => records.refusal(&attempt, standing, now),
        };
        if let Some(lock) = refusal {
            return Some(Rule::Lock(lock.target, lock.rule.clone()));
        }
        match logged.outcome {
            Outcome::Wrong(factor) => {
                // Most records hold one failure, and a list's first step would be room for four.
                records.account.tally.failures.reserve_exact(1);
                records.source.failures.reserve_exact(1);
                records.fail(&attempt, standing, Guess::wrong(factor), now);
            }
            Outcome::Right => {
                records.succeed(&attempt, standing, true, now);
                records.account.admit(&attempt, now);
            }
            Outcome::Key => {}
        }
        if let Some(network) = attempt.network.as_ref().filter(|_| logged.is_login()) {
            self.networks.entry(network.clone()).or_default().admit_network(&attempt, now);
        }
        None
    }

    fn move_on(&mut self) {
        self.accounts.hand_on(&mut self.records.account, |record, then| {
            record.expire(then);
            // Once every row has gone idle, only the rules with a window can still count a failure.
            let reset_after = self.policy.account.reset_after;
            if record.tally.failures.iter().all(|it| then - (it.at + it.started) >= reset_after) {
                record.tally.horizon = record.tally.horizon.min(self.longest_window);
            }
            record.prune(self.policy.account.familiar_for, then);
            !record.is_empty()
        });
        self.sources.hand_on(&mut self.records.source, |record, then| {
            record.expire(then);
            record.prune(then);
            !record.is_empty()
        });
    }
}
