//! One host's store and journal, in memory, changed as the module and the broker change them.

use std::collections::BTreeMap;
use std::net::IpAddr;

use tierlock_admin::fleet::{Clearing, Name, News, Seen};
use tierlock_config::Config;
use tierlock_fleet::merge::{self, Told};
use tierlock_journal::{CommonFields, Event, Kind};
use tierlock_policy::{
    Account, AccountRecord, Attempt, Circle, Effect, Factor, Guess, Lock, Logins, Origin, Records,
    Scope, Source, SourceRecord, Standing, Subject, Time,
};

#[derive(Clone, Default)]
pub struct Store {
    accounts: BTreeMap<String, AccountRecord>,
    sources: BTreeMap<Source, SourceRecord>,
    others_locks: BTreeMap<Name, Vec<Lock>>,
    networks: Logins,
    pub journal: Vec<Event>,
}

fn account(name: &str) -> Account {
    Account { name: name.into(), uid: Some(1000) }
}

pub fn attempt(config: &Config, user: &str, address: IpAddr) -> Attempt {
    let origin = Origin { address: Some(address), ..Origin::default() };
    config.policy().attempt(account(user), &Default::default(), &origin)
}

fn facts(attempt: &Attempt) -> CommonFields {
    let source = Some(attempt.source.to_string());
    let about = CommonFields::about(&Subject::Account(attempt.account.clone()), Scope::Host);
    CommonFields { address: source.clone(), source, ..about }
}

impl Store {
    fn records(&self, attempt: &Attempt, now: Time) -> (Records, Standing) {
        let mut records = Records {
            account: self.accounts.get(&attempt.account.name).cloned().unwrap_or_default(),
            source: self.sources.get(&attempt.source).cloned().unwrap_or_default(),
        };
        records.account.expire(now);
        records.source.expire(now);
        let standing = attempt.standing(&records.account.logins, &self.networks, now);
        (records, standing)
    }

    pub fn refuses(&self, attempt: &Attempt, now: Time) -> bool {
        let logins = self.accounts.get(&attempt.account.name).map(|it| it.logins.clone());
        let standing = attempt.standing(&logins.unwrap_or_default(), &self.networks, now);
        let names =
            [Name::Account(attempt.account.name.clone()), Name::Source(attempt.source.clone())];
        self.locks(now)
            .any(|(name, lock)| names.contains(&name) && lock.shuts_out(attempt, standing))
    }

    pub fn locks(&self, now: Time) -> impl Iterator<Item = (Name, &Lock)> {
        let accounts = self
            .accounts
            .iter()
            .map(|(it, record)| (Name::Account(it.clone()), &record.tally.locks));
        let sources =
            self.sources.iter().map(|(it, record)| (Name::Source(it.clone()), &record.locks));
        let all = accounts
            .chain(sources)
            .chain(self.others_locks.iter().map(|(it, locks)| (it.clone(), locks)));
        all.flat_map(move |(name, locks)| {
            locks.iter().filter(move |it| it.is_running(now)).map(move |it| (name.clone(), it))
        })
    }

    /// Returns the circle that it was judged in, unless it was refused, and the locks that it started.
    pub fn log_in(
        &mut self,
        attempt: &Attempt,
        is_right: bool,
        now: Time,
    ) -> (Option<Circle>, Vec<Effect>) {
        if self.refuses(attempt, now) {
            return (None, Vec::new());
        }
        let (mut records, standing) = self.records(attempt, now);
        let borrowed = self.others_locks.get(&Name::Source(attempt.source.clone()));
        let borrowed: Vec<Lock> =
            borrowed.into_iter().flatten().filter(|it| it.is_running(now)).cloned().collect();
        records.source.locks.extend(borrowed.iter().cloned());
        let mut effects = match is_right {
            true => vec![records.succeed(attempt, standing, false, now)],
            false => records.fail(attempt, standing, Guess::wrong(Factor::Password), now),
        };
        records.source.locks.retain(|lock| !borrowed.contains(lock));
        self.accounts.insert(attempt.account.name.clone(), records.account);
        self.sources.insert(attempt.source.clone(), records.source);
        if is_right {
            self.note_login(attempt, now);
        }
        self.journal.extend(facts(attempt).events(&effects, now, |event| {
            event.circle = event.circle.or(Some(standing.circle));
        }));
        effects.retain(|effect| matches!(effect, Effect::Locked(_)));
        (Some(standing.circle), effects)
    }

    fn note_login(&mut self, attempt: &Attempt, at: Time) {
        self.accounts
            .entry(attempt.account.name.clone())
            .or_default()
            .befriend(&attempt.source, at);
        attempt.network.iter().for_each(|network| self.networks.note(network, at));
    }

    pub fn take_logins_of(&mut self, other: &Store) {
        self.networks = other.networks.clone();
        for (name, record) in &other.accounts {
            self.accounts.entry(name.clone()).or_default().logins = record.logins.clone();
        }
    }

    /// Of everything, without a user.
    pub fn reset(&mut self, user: Option<&str>, now: Time) {
        self.clear(user.map(|user| Name::Account(user.into())).as_ref(), &[Clearing::Reset(now)]);
        let (user, uid) = (user.map(String::from), user.map(|_| 1000));
        self.journal.push(Event {
            user,
            uid,
            by: Some("root".into()),
            ..Event::new(Kind::CounterReset, now)
        });
    }

    fn clear(&mut self, name: Option<&Name>, clearings: &[Clearing]) {
        let is_meant = |other: Name| name.is_none_or(|name| *name == other);
        for (_, record) in
            self.accounts.iter_mut().filter(|it| is_meant(Name::Account(it.0.clone())))
        {
            merge::clear(record, clearings);
        }
        for (_, record) in self.sources.iter_mut().filter(|it| is_meant(Name::Source(it.0.clone())))
        {
            merge::clear(record, clearings);
        }
        for (_, locks) in self.others_locks.iter_mut().filter(|it| is_meant(it.0.clone())) {
            locks.retain(|lock| !clearings.iter().any(|by| by.lifts(lock)));
        }
    }

    pub fn install(&mut self, config: &Config, news: &News, now: Time) {
        self.clear(news.name.as_ref(), &news.clearings);
        let Some(name) = &news.name else { return };
        let attempt_of = |seen: &Seen| {
            attempt(config, seen.user.as_deref().unwrap(), seen.origin.address.unwrap())
        };
        let told =
            Told::of(news, &attempt_of, &mut |_| unreachable!("each failure has its circle"), now);
        let others = self.others_locks.entry(name.clone()).or_default();
        let started = match name {
            Name::Account(user) => {
                let record = self.accounts.entry(user.clone()).or_default();
                record.expire(now);
                merge::merge(record, others, &told, now)
            }
            Name::Source(source) => {
                let record = self.sources.entry(source.clone()).or_default();
                record.expire(now);
                merge::merge(record, others, &told, now)
            }
        };
        told.logins.iter().for_each(|(attempt, _, at)| self.note_login(attempt, *at));
        for (lock, place) in started {
            let facts = facts(&attempt_of(&news.failures[place].0));
            self.journal.extend(facts.events(&[Effect::Locked(lock)], now, |_| ()));
        }
    }
}
