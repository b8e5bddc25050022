//! What the records say about an account or a source. The JSON field names are a public interface.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use tierlock_engine::Engine;
use tierlock_policy::{
    Account, AccountRecord, Cause, Circle, Code, Factor, Lock, Origin, Rule, Rules, Scope, Source,
    Span, Standing, Subject, Time,
};
use tierlock_store::{Ledger, Result};

#[derive(Debug, Serialize, Deserialize)]
pub struct AccountStatus {
    pub user: String,
    pub uid: Option<u32>,
    pub locked: bool,
    pub locks: Vec<LockStatus>,
    pub sources: Vec<CounterStatus>,
    /// The familiar sources that no lock shuts out.
    pub open_from: Vec<String>,
    /// The other circles that no lock shuts out, but for the sources that earned one.
    pub open_circles: Vec<Circle>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SourceStatus {
    pub source: String,
    pub locked: bool,
    pub locks: Vec<LockStatus>,
    pub failures: usize,
    /// Failures by account.
    pub accounts: BTreeMap<String, usize>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct LockStatus {
    pub code: Code,
    pub rule: String,
    pub factor: Option<Factor>,
    pub since: String,
    /// `None`, as are the next two, for a lock that lasts until it is reset.
    pub until: Option<String>,
    pub remaining_seconds: Option<u64>,
    pub length_seconds: Option<u64>,
    pub earned_by: Vec<String>,
    /// The innermost circle that it reaches.
    pub circle: Circle,
    pub cause: Cause,
    pub by: Option<String>,
    pub reason: Option<String>,
    pub scope: String,
    /// For a lock that binds one unprivileged caller alone, the PAM services that it runs.
    pub services: Vec<String>,
    /// For the status of a source, the wider network that the lock is on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct CounterStatus {
    pub source: String,
    pub factor: Factor,
    /// Toward the first tier.
    pub failures: u32,
    pub failures_24h: u32,
    pub last_failure: String,
    pub familiar: bool,
    pub circle: Circle,
    pub scope: String,
}

impl LockStatus {
    /// With the services of the caller that it binds.
    pub fn of(lock: &Lock, scope: Scope, ledger: &Ledger) -> Result<LockStatus> {
        Ok(LockStatus {
            services: ledger.services(scope)?,
            ..LockStatus::new(lock, scope, ledger.now())
        })
    }

    pub fn new(lock: &Lock, scope: Scope, now: Time) -> LockStatus {
        let (by, reason) = match &lock.rule {
            Rule::Administrator { by, reason } => (Some(by.clone()), reason.clone()),
            _ => (None, None),
        };
        LockStatus {
            code: lock.code(),
            rule: lock.rule.to_string(),
            factor: (!lock.is_manual()).then_some(lock.factor),
            since: lock.since.to_second(),
            // Rounded up, so that the lock has ended by the time shown.
            until: lock.until().map(|until| (until + Span(999)).to_second()),
            remaining_seconds: lock.until().map(|until| (until - now).ceil(Span::SECOND)),
            length_seconds: lock.until().map(|_| lock.rank.length.ceil(Span::SECOND)),
            earned_by: lock.earned_by.iter().map(Source::to_string).collect(),
            circle: lock.circle,
            cause: lock.cause,
            by,
            reason,
            scope: scope.to_string(),
            services: Vec::new(),
            network: None,
        }
    }
}

/// An origin that no account has seen.
pub fn stranger(service: &str) -> Origin {
    Origin { service: service.into(), host: Some(String::new()), ..Origin::default() }
}

/// An origin that the rules see as `source`.
pub fn origin_of(source: &Source, account: &Account, service: &str) -> Origin {
    let origin = Origin { service: service.into(), ..Origin::default() };
    match source {
        Source::Address(net) | Source::Trusted(net) => {
            Origin { address: Some(net.addr()), ..origin }
        }
        Source::Host(name) => Origin { host: Some(name.clone()), ..origin },
        Source::Console => Origin { tty: Some("/dev/tty1".into()), ..origin },
        Source::Local => Origin { caller: account.uid.unwrap_or(u32::MAX), ..origin },
        Source::LocalUser(uid) => Origin { caller: *uid, ..origin },
        Source::Service(name) => Origin { service: name.clone(), ..origin },
    }
}

pub fn account_status(
    engine: &Engine,
    ledger: &mut Ledger,
    account: &Account,
) -> Result<AccountStatus> {
    let (member, now) = (engine.membership(account)?, ledger.now());
    let attempt =
        |origin: &Origin| engine.config.policy().attempt(account.clone(), &member, origin);
    let rules = attempt(&stranger("")).rules;

    let (mut locks, mut sources) = (Vec::new(), Vec::new());
    let mut familiar = vec![Source::Console];
    familiar.extend(account.uid.filter(|uid| *uid != 0).map(|_| Source::Local));
    familiar.extend(
        engine.config.policy().networks_of(account, &member).map(|(_, net)| Source::Trusted(net)),
    );
    let (scopes, host) =
        (ledger.scopes(&Subject::Account(account.clone()))?, ledger.account(account, Scope::Host)?);
    for scope in &scopes {
        let mut record = ledger.account(account, *scope)?;
        host.logins.iter().rev().for_each(|login| record.befriend(&login.source, login.at));
        add_locks(&mut locks, &record.tally.locks, *scope);
        sources.extend(counters(&record, *scope, &rules, now));
    }
    let logins = host.logins.iter().filter(|login| now - login.at < rules.familiar_for);
    familiar.extend(logins.map(|login| login.source.clone()));

    // What is called open is open for every caller.
    let mut open_from = Vec::new();
    for source in familiar {
        let attempt = attempt(&origin_of(&source, account, ""));
        let is_open = ledger.refusal_for_any_caller(&attempt, false, None)?.is_none();
        open_from.extend((is_open && !attempt.rules.is_shared).then(|| source.to_string()));
    }
    let anyone = attempt(&stranger(""));
    let is_open = |circle: &Circle| {
        let is_spared =
            rules.spare_familiar && (rules.spare_neighbours || *circle != Circle::Neighbours);
        let is_local = *circle == Circle::LocalUsers;
        let circle = if is_spared { *circle } else { Circle::Strangers };
        let standing = Standing { circle, has_logged_in: false };
        let sees = |scope: &Scope| {
            scope.sees(account, if is_local { &Source::LocalUser(0) } else { &anyone.source })
        };
        !locks.iter().any(|(lock, scope)| sees(scope) && lock.shuts_out(&anyone, standing))
    };
    let circles = [Circle::LocalUsers, Circle::Neighbours, Circle::Strangers];
    Ok(AccountStatus {
        user: account.name.clone(),
        uid: account.uid,
        locked: !locks.is_empty(),
        open_circles: circles.into_iter().filter(is_open).collect(),
        locks: longest_first(locks, ledger)?,
        sources,
        open_from,
    })
}

pub fn source_status(ledger: &mut Ledger, source: &Source) -> Result<SourceStatus> {
    address_status(ledger, source, None)
}

/// For one address of `source`: an administrator may have locked only a part of an IPv6 prefix.
pub fn address_status(
    ledger: &mut Ledger,
    source: &Source,
    address: Option<IpAddr>,
) -> Result<SourceStatus> {
    let (mut locks, mut accounts) = (Vec::new(), BTreeMap::new());
    for scope in ledger.scopes(&Subject::Source(source.clone()))? {
        let mut record = ledger.source(source, scope)?;
        record.prune(ledger.now());
        add_locks(&mut locks, &record.locks, scope);
        for failure in record.failures {
            *accounts.entry(failure.party).or_default() += 1;
        }
    }
    let (failures, mut locks) = (accounts.values().sum(), longest_first(locks, ledger)?);
    let own = address.map(|it| it.to_canonical().into()).or(source.addresses());
    let around = own.map(|own| ledger.locks_around(own)).transpose()?;
    for (network, lock) in around.iter().flatten().filter(|(network, _)| network != source) {
        let status = LockStatus::new(lock, Scope::Host, ledger.now());
        locks.push(LockStatus { network: Some(network.to_string()), ..status });
    }
    locks.sort_by_key(|lock| std::cmp::Reverse(lock.remaining_seconds.unwrap_or(u64::MAX)));
    Ok(SourceStatus {
        source: source.to_string(),
        locked: !locks.is_empty(),
        locks,
        failures,
        accounts,
    })
}

/// The fleet's copy of a lock that this host started is not shown twice.
fn add_locks(all: &mut Vec<(Lock, Scope)>, locks: &[Lock], scope: Scope) {
    for lock in locks {
        if scope != Scope::Fleet || all.iter().all(|(known, _)| known != lock) {
            all.push((lock.clone(), scope));
        }
    }
}

fn longest_first(mut locks: Vec<(Lock, Scope)>, ledger: &Ledger) -> Result<Vec<LockStatus>> {
    locks.sort_by_key(|(lock, _)| std::cmp::Reverse(lock.remaining(ledger.now())));
    locks.iter().map(|(lock, scope)| LockStatus::of(lock, *scope, ledger)).collect()
}

fn counters(record: &AccountRecord, scope: Scope, rules: &Rules, now: Time) -> Vec<CounterStatus> {
    let status = |counter: tierlock_policy::Counter| CounterStatus {
        source: counter.source.to_string(),
        factor: counter.factor,
        failures: counter.failures,
        failures_24h: counter.today,
        last_failure: counter.last.to_second(),
        familiar: counter.circle == Circle::Familiar,
        circle: counter.circle,
        scope: scope.to_string(),
    };
    record.counters(rules, now).into_iter().map(status).collect()
}
