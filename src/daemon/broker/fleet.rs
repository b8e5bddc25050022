//! Puts what the fleet has seen into the store. Whatever the relay says, it touches neither root's
//! account, nor a local source, nor an administrator's lock.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use tierlock_admin::fleet::{Name, News, Seen};
use tierlock_engine::Engine;
use tierlock_fleet::merge::{self, Record, Told, is_shareable};
use tierlock_journal::{CommonFields, Event};
use tierlock_policy::{
    Account, AccountRecord, Attempt, Circle, Effect, Lock, Membership, Origin, Rule, Scope,
    Subject, Time,
};
use tierlock_store::Ledger;
use tierlock_store::Reach;
use tierlock_system::text;

/// So that logins get their turn during a reset of everything.
const PER_COMMIT: usize = 2000;

/// The accounts that the news names, looked up before the store is locked.
struct Users<'a> {
    engine: &'a Engine,
    known: BTreeMap<&'a str, (Account, Membership)>,
}

pub fn install(engine: &Engine, batch: &[News]) -> Result<()> {
    let (users, mut work) = (Users::of(engine, batch)?, Vec::new());
    for news in batch {
        let subjects = match &news.name {
            Some(Name::Account(name)) => Vec::from_iter(
                users.known.get(name.as_str()).map(|it| Subject::Account(it.0.clone())),
            ),
            Some(Name::Source(source)) => vec![Subject::Source(source.clone())],
            None => engine.store.subjects().collect::<Result<_, _>>()?,
        };
        work.extend(subjects.into_iter().filter(is_in_reach).map(|subject| (subject, news)));
    }
    for chunk in work.chunks(PER_COMMIT) {
        let events: Vec<Vec<Event>> = engine.store.change(Reach::All, |ledger| {
            chunk.iter().map(|(subject, news)| install_one(ledger, &users, subject, news)).collect()
        })?;
        engine.log.publish(&events.concat());
    }
    Ok(())
}

fn is_in_reach(subject: &Subject) -> bool {
    match subject {
        Subject::Account(account) => account.uid.is_some_and(|uid| uid != 0),
        Subject::Source(source) => is_shareable(source) && source.is_lockable(),
    }
}

impl<'a> Users<'a> {
    /// Accounts match by name, since uids differ from host to host.
    fn of(engine: &'a Engine, batch: &'a [News]) -> Result<Self> {
        let mut names = BTreeSet::new();
        for news in batch {
            if let Some(Name::Account(name)) = &news.name {
                names.insert(name.as_str());
            }
            let seen =
                news.failures.iter().map(|it| &it.0).chain(news.logins.iter().map(|it| &it.0));
            names.extend(seen.filter_map(|seen| seen.user.as_deref()));
        }
        let mut known = BTreeMap::new();
        for name in names {
            let account = engine.account(name.as_bytes())?;
            if account.uid.is_some() && account.name == name {
                let membership = engine.membership(&account)?;
                known.insert(name, (account, membership));
            }
        }
        Ok(Users { engine, known })
    }

    /// An account that this host lacks still counts against its source.
    fn attempt(&self, seen: &Seen) -> Attempt {
        let name = seen.user.as_deref().unwrap_or("?");
        let unknown = || (Account { name: text::inert(name), uid: None }, Membership::default());
        let (account, membership) = self.known.get(name).cloned().unwrap_or_else(unknown);
        let origin = Origin { service: text::inert(&seen.origin.service), ..seen.origin.clone() };
        self.engine.config.policy().attempt(account, &membership, &origin)
    }
}

/// Returns the events of the locks that this lifts or starts here.
fn install_one(
    ledger: &mut Ledger,
    users: &Users,
    subject: &Subject,
    news: &News,
) -> tierlock_store::Result<Vec<Event>> {
    let (now, mut events) = (ledger.now(), Vec::new());
    for scope in ledger.scopes(subject)? {
        let lifted = match subject {
            Subject::Account(account) => {
                let mut record = ledger.account(account, scope)?;
                let lifted = merge::clear(&mut record, &news.clearings);
                ledger.put_account(account, scope, &record).map(|()| lifted)?
            }
            Subject::Source(source) => {
                let mut record = ledger.source(source, scope)?;
                let lifted = merge::clear(&mut record, &news.clearings);
                ledger.put_source(source, scope, &record).map(|()| lifted)?
            }
        };
        if scope != Scope::Fleet {
            let lifted: Vec<Effect> = lifted.into_iter().map(Effect::Lifted).collect();
            let by_fleet = |event: &mut Event| event.by = Some(Event::BY_FLEET.into());
            events.extend(CommonFields::about(subject, scope).events(&lifted, now, by_fleet));
        }
    }
    if let Subject::Account(account) = subject {
        for (seen, _) in news.logins.iter().filter(|(seen, _)| !seen.is_own && seen.at <= now) {
            let login = Attempt { account: account.clone(), ..users.attempt(seen) };
            if is_shareable(&login.source) && now - seen.at < login.rules.familiar_for {
                ledger.note_past_login(&login, Scope::Host, seen.at)?;
            }
        }
    }
    for seen in news.neighbours.iter().filter(|seen| !seen.is_own && seen.at <= now) {
        let Attempt { network, rules, .. } = users.attempt(seen);
        if now - seen.at < rules.familiar_for {
            ledger.note_past_network(network.as_ref(), Scope::Host, seen.at)?;
        }
    }
    let mut circle_of = |attempt: &Attempt| {
        ledger.case(attempt, Scope::Host).map_or(Circle::Strangers, |case| case.standing.circle)
    };
    let told = Told::of(news, &|seen| users.attempt(seen), &mut circle_of, now);
    let started = match subject {
        Subject::Account(account) => {
            let (own, others) =
                (ledger.account(account, Scope::Host)?, ledger.account(account, Scope::Fleet)?);
            let (own, others, started) = merged(own, others, &told, now);
            ledger.put_account(account, Scope::Host, &own)?;
            ledger.put_account(
                account,
                Scope::Fleet,
                &AccountRecord { uid: account.uid, ..others },
            )?;
            started
        }
        Subject::Source(source) => {
            let (own, others) =
                (ledger.source(source, Scope::Host)?, ledger.source(source, Scope::Fleet)?);
            let (own, others, started) = merged(own, others, &told, now);
            ledger.put_source(source, Scope::Host, &own)?;
            ledger.put_source(source, Scope::Fleet, &others)?;
            started
        }
    };
    for (lock, place) in started {
        let (failure, _) = &news.failures[place];
        let attempt = users.attempt(failure);
        let fields = CommonFields {
            source: Some(attempt.source.to_string()),
            address: failure.origin.address.map(|address| address.to_string()),
            service: Some(attempt.service),
            ..CommonFields::about(subject, Scope::Host)
        };
        let attack = (lock.rule == Rule::Distributed).then_some(Effect::DistributedAttack);
        let effects: Vec<Effect> = attack.into_iter().chain([Effect::Locked(lock)]).collect();
        events.extend(fields.events(&effects, now, |_| ()));
    }
    Ok(events)
}

/// The fleet's record holds the other hosts' locks, and nothing else.
fn merged<R: Record>(
    mut own: R,
    mut others: R,
    told: &Told,
    now: Time,
) -> (R, R, Vec<(Lock, usize)>) {
    let mut locks = std::mem::take(&mut others.tally().locks);
    let (started, mut others) = (merge::merge(&mut own, &mut locks, told, now), R::default());
    others.tally().locks = locks;
    (own, others, started)
}
