//! What a login would meet.

use std::collections::BTreeSet;
use std::net::IpAddr;

use tierlock_engine::Engine;
use tierlock_policy::{
    Account, Attempt, Circle, DropReason, Lock, Membership, Origin, Scope, Source, Subject,
};
use tierlock_store::{Ledger, Reach, Result};

use super::drops::{DropStatus, Firewall};
use super::lock::LockStatus;
use super::origin::{origin_of, stranger, usual_service};
use super::source::networks_around;

pub struct Login<'a> {
    pub account: &'a Account,
    pub member: &'a Membership,
    /// `None` is any stranger.
    pub source: Option<&'a Source>,
    /// Trust is decided on the whole address, not on its prefix.
    pub address: Option<IpAddr>,
    /// With one, the locks of unprivileged programs count only if they have run it.
    pub service: Option<&'a str>,
    pub by_key: bool,
}

pub struct Verdict {
    /// As the rules see it.
    pub source: Source,
    pub circle: Circle,
    /// The longest that refuses the login.
    pub lock: Option<LockStatus>,
    pub dropped: Option<DropStatus>,
    /// All that must be reset before it can pass.
    pub obstacles: BTreeSet<Subject>,
}

pub fn of_login(engine: &Engine, firewall: &Firewall, login: &Login) -> Result<Verdict> {
    let Login { account, member, source, address, service, by_key } = *login;
    let name = service.unwrap_or(usual_service(source));
    let origin = source.map_or(stranger(name), |it| origin_of(it, account, name));
    let origin = Origin { address: address.or(origin.address), ..origin };
    let attempt = &engine.config.policy().attempt(account.clone(), member, &origin);
    let dropped = firewall.at(&attempt.source, attempt.address).into_iter().next();
    let dropped = dropped.filter(|_| firewall.may_guard(name));
    let mut verdict = engine.store.read(Reach::All, |ledger| {
        let found = ledger.refusal_for_any_caller(attempt, by_key, service)?;
        let lock = found.map(|(lock, scope)| LockStatus::of(&lock, scope, ledger)).transpose()?;
        let is_stopped = lock.is_some() || dropped.is_some();
        let obstacles = if is_stopped { obstacles(ledger, attempt)? } else { BTreeSet::new() };
        let (source, dropped) = (attempt.source.clone(), dropped.clone());
        let circle = ledger.case(attempt, Scope::Host)?.standing.circle;
        Ok(Verdict { source, circle, lock, dropped, obstacles })
    })?;
    // An administrator's drop ends with its lock, which may be on a wider network.
    if dropped.is_some_and(|it| it.reason != DropReason::Administrator) {
        verdict.obstacles.insert(Subject::Source(attempt.source.clone()));
    }
    Ok(verdict)
}

/// The account, the source and the networks that have a lock which refuses this password.
fn obstacles(ledger: &mut Ledger, attempt: &Attempt) -> Result<BTreeSet<Subject>> {
    let account = Subject::Account(attempt.account.clone());
    let source = Subject::Source(attempt.source.clone());
    let scopes = [vec![Scope::Host], ledger.scopes(&account)?, ledger.scopes(&source)?].concat();
    let mut obstacles = BTreeSet::new();
    for scope in scopes.into_iter().filter(|it| it.sees(&attempt.account, &attempt.source)) {
        let (standing, records) =
            (ledger.case(attempt, scope)?.standing, ledger.records(attempt, scope)?);
        let refuse = |locks: &[Lock]| locks.iter().any(|lock| lock.shuts_out(attempt, standing));
        obstacles.extend(refuse(&records.account.tally.locks).then(|| account.clone()));
        obstacles.extend(refuse(&records.source.locks).then(|| source.clone()));
    }
    let around = networks_around(ledger, &attempt.source, attempt.address)?;
    obstacles.extend(around.into_iter().map(|(network, _)| Subject::Source(network)));
    Ok(obstacles)
}
