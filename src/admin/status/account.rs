//! An account's locks and counters, and where it is still open.

use serde::{Deserialize, Serialize};
use tierlock_config::Config;
use tierlock_engine::Engine;
use tierlock_policy::{
    Account, AccountRecord, Circle, Factor, Membership, Origin, Rules, Scope, Source, Standing,
    Subject, Time,
};
use tierlock_store::{Among, Ledger, Reach, Result};
use tierlock_system::text;

use super::drops::DropStatus;
use super::lock::{LockStatus, add_locks, longest_first};
use super::origin::{origin_of, stranger};
use super::refusals::Refusal;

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
    /// From the journal, so only where one account was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub refusals: Vec<Refusal>,
    /// Of the source that was asked about with it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dropped: Vec<DropStatus>,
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

impl AccountStatus {
    pub fn failures(&self) -> usize {
        // The fleet's counters include this host's.
        let sum = |is_fleet| {
            let counters = self.sources.iter().filter(|it| (it.scope == "fleet") == is_fleet);
            counters.map(|it| it.failures.max(it.failures_24h) as usize).sum::<usize>()
        };
        sum(true).max(sum(false))
    }
}

/// The account that a name resolves to, or else one that the store knows: by the name's hash, by a
/// hash that `status` showed, or as an account that has been deleted.
pub fn known_account(engine: &Engine, typed: &[u8]) -> Result<Option<Account>> {
    let account = engine.account(typed)?;
    if account.uid.is_some() {
        return Ok(Some(account));
    }
    let name = text::inert(typed);
    let among = if name.starts_with('?') { Among::UnknownNames } else { Among::Accounts };
    for (among, name) in [(Among::UnknownNames, &account.name), (among, &name)] {
        let first =
            engine.store.slice(among, name, |_, it| Ok(Some(it.subject)))?.found.into_iter().next();
        if let Some(Subject::Account(known)) = first
            && known.name == *name
        {
            return Ok(Some(known));
        }
    }
    Ok(None)
}

/// Asks the user database first, which may be slow, and then the store.
pub fn of_account(engine: &Engine, account: &Account) -> Result<AccountStatus> {
    let member = engine.membership(account)?;
    engine.store.read(Reach::All, |ledger| read(&engine.config, ledger, account, &member))
}

pub(super) fn read(
    config: &Config,
    ledger: &mut Ledger,
    account: &Account,
    member: &Membership,
) -> Result<AccountStatus> {
    let now = ledger.now();
    let attempt = |origin: &Origin| config.policy().attempt(account.clone(), member, origin);
    let rules = attempt(&stranger("")).rules;

    let (mut locks, mut sources) = (Vec::new(), Vec::new());
    let mut familiar = vec![Source::Console];
    familiar.extend(account.uid.filter(|uid| *uid != 0).map(|_| Source::Local));
    familiar
        .extend(config.policy().networks_of(account, member).map(|(_, net)| Source::Trusted(net)));
    let (scopes, host) =
        (ledger.scopes(&Subject::Account(account.clone()))?, ledger.account(account, Scope::Host)?);
    for scope in &scopes {
        let mut record = ledger.account(account, *scope)?;
        host.logins.iter().rev().for_each(|login| record.befriend(&login.source, login.at));
        add_locks(&mut locks, &record.tally.locks, *scope);
        sources.extend(counters(&record, *scope, &rules, now));
    }
    let logins = host.logins.iter().filter(|login| now - login.at < rules.familiar_for);
    familiar.extend(logins.filter(|_| rules.vouches).map(|login| login.source.clone()));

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
        refusals: Vec::new(),
        dropped: Vec::new(),
    })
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
