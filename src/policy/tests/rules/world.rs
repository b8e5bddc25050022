//! Records and a clock in memory.

use std::collections::BTreeMap;

use tierlock_policy::*;

#[derive(Debug, Default)]
pub struct World {
    pub account: AccountPolicy,
    pub source: SourcePolicy,
    pub distributed: Distributed,
    pub trusted: Vec<Trusted>,
    pub overrides: Vec<Override>,
    pub member: Membership,
    pub now: Time,
    accounts: BTreeMap<String, AccountRecord>,
    sources: BTreeMap<Source, SourceRecord>,
}

pub fn span(text: &str) -> Span {
    text.parse().unwrap()
}

impl World {
    pub fn new() -> World {
        World { now: Time(1_770_000_000_000), ..World::default() }
    }

    pub fn wait(&mut self, length: &str) {
        self.now = self.now + span(length);
    }

    pub fn policy(&self) -> Policy<'_> {
        let World { account, source, distributed, trusted, overrides, .. } = self;
        Policy { account, source, distributed, trusted, overrides }
    }

    /// `from` is an address, a terminal, or `local`.
    pub fn attempt(&self, user: &str, from: &str) -> Attempt {
        let uid = if user == "root" { 0 } else { 1000 };
        let origin = Origin {
            service: "sshd".into(),
            address: from.parse().ok(),
            host: None,
            tty: Some(from.into()),
            caller: if from == "local" { uid } else { 0 },
        };
        self.policy().attempt(Account { name: user.into(), uid: Some(uid) }, &self.member, &origin)
    }

    /// Runs `rule` on up-to-date records, and keeps what it leaves.
    pub fn with<T>(
        &mut self,
        user: &str,
        from: &str,
        rule: impl FnOnce(&mut Records, &Attempt, Time) -> T,
    ) -> T {
        let attempt = self.attempt(user, from);
        let mut records = Records {
            account: self.accounts.remove(user).unwrap_or_default(),
            source: self.sources.remove(&attempt.source).unwrap_or_default(),
        };
        records.account.redate(self.now);
        records.account.expire(self.now);
        records.source.redate(self.now);
        records.source.expire(self.now);
        let result = rule(&mut records, &attempt, self.now);
        self.accounts.insert(user.into(), records.account);
        self.sources.insert(attempt.source, records.source);
        result
    }

    pub fn fail(&mut self, user: &str, from: &str) -> Vec<Effect> {
        self.with(user, from, |records, attempt, now| {
            records.fail(attempt, Factor::Password, None, now)
        })
    }

    pub fn succeed(&mut self, user: &str, from: &str) -> Vec<Effect> {
        self.with(user, from, |records, attempt, now| records.succeed(attempt, false, now))
    }

    pub fn refusal(&mut self, user: &str, from: &str) -> Option<Lock> {
        self.with(user, from, |records, attempt, now| records.refusal(attempt, now).cloned())
    }

    pub fn records(&mut self, user: &str, from: &str) -> Records {
        self.with(user, from, |records, _, _| records.clone())
    }
}

pub const HOME: &str = "192.0.2.1";
pub const AWAY: &str = "203.0.113.1";

pub fn tier(failures: u32, within: Option<&str>, lock: &str) -> Tier {
    Tier { failures, within: within.map(span), lock: span(lock) }
}

pub fn failed(attempts: u32) -> Effect {
    Effect::Failed { attempts: Some(attempts) }
}

pub fn trusted(network: &str) -> Trusted {
    Trusted { networks: vec![network.to_owned().try_into().unwrap()], ..Trusted::default() }
}

impl World {
    pub fn fail_times(&mut self, times: u32, user: &str, from: &str) -> Vec<Effect> {
        (0..times).map(|_| self.fail(user, from)).last().unwrap()
    }

    pub fn fail_code(&mut self, user: &str, from: &str) -> Vec<Effect> {
        self.with(user, from, |records, attempt, now| records.fail(attempt, Factor::Otp, None, now))
    }

    pub fn retry(&mut self, from: &str, digest: u32) -> bool {
        let effects = self.with("alice", from, |it, attempt, now| {
            it.fail(attempt, Factor::Password, Some(digest), now)
        });
        effects == [Effect::Failed { attempts: None }]
    }

    pub fn counters(&mut self) -> Vec<(String, u32, u32)> {
        let counters =
            self.with("alice", AWAY, |it, attempt, now| it.account.counters(&attempt.rules, now));
        counters.into_iter().map(|it| (it.source.to_string(), it.failures, it.today)).collect()
    }

    pub fn impose(&mut self, user: &str, length: &str) {
        self.with(user, AWAY, |it, _, now| {
            it.account.tally.impose(Lock::manual(
                Target::Account,
                "root".into(),
                None,
                span(length),
                now,
            ))
        });
    }

    pub fn refuses_key(&mut self, user: &str, from: &str) -> bool {
        self.with(user, from, |it, attempt, now| it.key_refusal(attempt, now).is_some())
    }
}
