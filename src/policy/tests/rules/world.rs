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
