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
    networks: Logins,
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

    /// `from` is an address, a terminal, `local`, or `uid:N` for another user's process.
    pub fn attempt(&self, user: &str, from: &str) -> Attempt {
        let uid = if user == "root" { 0 } else { 1000 };
        let origin = Origin {
            service: "sshd".into(),
            address: from.parse().ok(),
            host: None,
            tty: Some(from.into()),
            caller: match from.strip_prefix("uid:") {
                Some(other) => other.parse().unwrap(),
                None if from == "local" => uid,
                None => 0,
            },
        };
        self.policy().attempt(Account { name: user.into(), uid: Some(uid) }, &self.member, &origin)
    }

    /// Runs `rule` on up-to-date records, and keeps what it leaves.
    pub fn with<T>(
        &mut self,
        user: &str,
        from: &str,
        rule: impl FnOnce(&mut Records, &Attempt, Standing, Time) -> T,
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
        let standing = attempt.standing(&records.account.logins, &self.networks, self.now);
        let result = rule(&mut records, &attempt, standing, self.now);
        self.accounts.insert(user.into(), records.account);
        self.sources.insert(attempt.source, records.source);
        result
    }

    pub fn guess(&mut self, user: &str, from: &str, guess: Guess) -> Vec<Effect> {
        self.with(user, from, |it, attempt, standing, now| it.fail(attempt, standing, guess, now))
    }

    pub fn fail(&mut self, user: &str, from: &str) -> Vec<Effect> {
        self.guess(user, from, Guess::wrong(Factor::Password))
    }

    /// A whole login: it passes authentication, and the host lets it in.
    pub fn succeed(&mut self, user: &str, from: &str) -> Vec<Effect> {
        let effects = self.with(user, from, |records, attempt, standing, now| {
            let effect = records.succeed(attempt, standing, false, now);
            if matches!(effect, Effect::Refused(_)) {
                return vec![effect];
            }
            records.account.admit(attempt, now);
            let new = attempt.is_from_a_new_address(standing).then_some(Effect::NewSource);
            [effect].into_iter().chain(new).collect()
        });
        if !matches!(effects[0], Effect::Refused(_)) {
            self.log_in_by_key(user, from);
        }
        effects
    }

    pub fn log_in_by_key(&mut self, user: &str, from: &str) {
        let attempt = self.attempt(user, from);
        self.networks.admit_network(&attempt, self.now);
    }

    pub fn circle(&mut self, user: &str, from: &str) -> Circle {
        self.with(user, from, |_, _, standing, _| standing.circle)
    }

    pub fn refusal(&mut self, user: &str, from: &str) -> Option<Lock> {
        self.with(user, from, |records, attempt, standing, now| {
            records.refusal(attempt, standing, now).cloned()
        })
    }

    pub fn records(&mut self, user: &str, from: &str) -> Records {
        self.with(user, from, |records, _, _, _| records.clone())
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

pub fn trusted(addresses: &str) -> Trusted {
    Trusted { networks: vec![network(addresses)], ..Trusted::default() }
}

impl World {
    pub fn fail_times(&mut self, times: u32, user: &str, from: &str) -> Vec<Effect> {
        (0..times).map(|_| self.fail(user, from)).last().unwrap()
    }

    pub fn fail_code(&mut self, user: &str, from: &str) -> Vec<Effect> {
        self.guess(user, from, Guess::wrong(Factor::Otp))
    }

    pub fn retry(&mut self, from: &str, digest: u32) -> bool {
        let effects = self.guess("alice", from, Guess { digest: Some(digest), ..Guess::default() });
        effects == [Effect::Failed { attempts: None }]
    }

    pub fn counters(&mut self) -> Vec<(String, u32, u32)> {
        let counters = self
            .with("alice", AWAY, |it, attempt, _, now| it.account.counters(&attempt.rules, now));
        counters.into_iter().map(|it| (it.source.to_string(), it.failures, it.today)).collect()
    }

    pub fn impose(&mut self, user: &str, length: &str) {
        self.with(user, AWAY, |it, _, _, now| {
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
        self.with(user, from, |it, attempt, standing, now| {
            it.key_refusal(attempt, standing, now).is_some()
        })
    }
}

pub fn network(text: &str) -> Network {
    text.to_owned().try_into().unwrap()
}
