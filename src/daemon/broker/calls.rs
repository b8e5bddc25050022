//! What the command and the relay ask.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::to_vec;
use tierlock_admin::calls::{Call, Lifted, Locked, OWNER_CHANNELS, may_see_all, unforgiven};
use tierlock_admin::status;
use tierlock_engine::Engine;
use tierlock_journal::{CommonFields, Event, Kind};
use tierlock_policy::{Account, Lock, Scope, Subject, Time};
use tierlock_relay_config::Settings;
use tierlock_store::Reach;
use tierlock_system::{now, text};

use super::fleet;
use super::peer::{Peer, Role};
use crate::files::Files;
use crate::{log, program};

pub fn answer(files: &Files, peer: &Peer, call: Call) -> Result<Vec<u8>> {
    let engine = &files.engine();
    let _ = tierlock_engine::count_abandoned(engine);
    let is_root = peer.role == Role::Root;
    // The relay cannot write this file, so it cannot give itself these rights.
    let settings = || Settings::load(&files.relay_conf);
    Ok(match call {
        Call::Ping => to_vec(&())?,
        Call::Status { user } => {
            let is_watcher = is_root || may_see_all(peer.uid);
            let account = peer.account(engine, &user, is_watcher || peer.is_trusted())?;
            let mut status = status::of_account(engine, &account)?;
            match is_watcher && peer.role != Role::Relay {
                true => {
                    status.refusals = status::refusals(engine, &Default::default(), &account, None)?
                }
                // An administrator's note is not for the user.
                false => status.locks.iter_mut().for_each(|lock| lock.reason = None),
            }
            to_vec(&status)?
        }
        Call::Source { .. } | Call::List { .. } if !is_root && !may_see_all(peer.uid) => {
            anyhow::bail!("only root and the group tierlock may ask about the whole host")
        }
        Call::Source { source, address } => to_vec(&status::of_source(engine, &source, address)?)?,
        Call::List { among, wanted, from } => to_vec(&status::page(engine, among, wanted, &from)?)?,
        Call::Failures { user } => {
            let account = peer.account(engine, &user, is_root)?;
            to_vec(
                &engine
                    .store
                    .read(Reach::All, |ledger| unforgiven(ledger, &account, &engine.config))?,
            )?
        }
        Call::Muted { user } => {
            let account = peer.account(engine, &user, peer.is_trusted())?;
            to_vec(&engine.store.read(Reach::All, |ledger| ledger.preferences(&account))?.muted)?
        }
        Call::Choose { user, on, off } => {
            to_vec(&choose(engine, &peer.account(engine, &user, is_root)?, &on, &off)?)?
        }
        Call::CountLocked if peer.is_trusted() || may_see_all(peer.uid) => {
            to_vec(&Locked::count(&engine.store)?)?
        }
        Call::CountDropped if peer.is_trusted() || may_see_all(peer.uid) => {
            let report = tierlock_admin::firewall::Report::read(&engine.config);
            to_vec(&report.filter(|it| it.fault.is_none()).map(|it| it.dropped))?
        }
        Call::CountLocked | Call::CountDropped => anyhow::bail!("only the relay may ask that"),
        _ if !peer.is_trusted() => anyhow::bail!("only the relay may ask that"),
        Call::Report(event) => to_vec(&engine.log.publish(&[suspicion(&event)]))?,
        Call::Liftable { user, since } => {
            let account = peer.account(engine, &user, true)?;
            to_vec(&liftable(engine, &account, since).ok().flatten().and_then(|lock| lock.until()))?
        }
        Call::Lift { user, since, address } => {
            let unlock = settings()?.unlock.context("self-service unlock is not configured")?;
            let account = peer.account(engine, &user, true)?;
            let Some(lock) = liftable(engine, &account, since)? else {
                return Ok(to_vec(&None::<Lifted>)?);
            };
            lift(engine, &account, &lock, address)?;
            to_vec(&Lifted {
                must_change_password: unlock.force_password_change && expire_password(&account),
                is_still_locked: status::of_account(engine, &account)?.locked,
            })?
        }
        Call::Share(shared) => {
            ensure!(settings()?.fleet.is_some(), "this host is in no fleet");
            to_vec(&fleet::install(engine, &shared)?)?
        }
    })
}

fn choose(
    engine: &Engine,
    account: &Account,
    on: &[String],
    off: &[String],
) -> Result<Vec<String>> {
    Ok(engine.store.change(Reach::All, |ledger| {
        let mut preferences = ledger.preferences(account)?;
        let is_off = |channel: &String| {
            off.contains(channel) || (preferences.muted.contains(channel) && !on.contains(channel))
        };
        preferences.muted = OWNER_CHANNELS.map(String::from).into_iter().filter(is_off).collect();
        ledger.put_preferences(account, &preferences).map(|()| preferences.muted)
    })?)
}

/// Only the fields that such an event has, so that the relay cannot journal anything else.
fn suspicion(claimed: &Event) -> Event {
    let [user, source, address, reason] =
        [&claimed.user, &claimed.source, &claimed.address, &claimed.reason]
            .map(|it| it.as_ref().map(text::inert));
    Event {
        user,
        source,
        address,
        reason,
        uid: claimed.uid,
        count: claimed.count,
        ..Event::new(Kind::SuspiciousActivity, now())
    }
}

/// The running lock that began at `since`. One that an owner may never lift is an error.
fn liftable(engine: &Engine, account: &Account, since: Time) -> Result<Option<Lock>> {
    let locks = engine.store.read(Reach::All, |ledger| {
        let scopes = ledger.scopes(&Subject::Account(account.clone()))?;
        scopes
            .into_iter()
            .map(|scope| Ok(ledger.account(account, scope)?.tally.locks))
            .collect::<Result<Vec<_>, _>>()
    })?;
    let locks: Vec<Lock> = locks.concat().into_iter().filter(|lock| lock.since == since).collect();
    for lock in &locks {
        ensure!(lock.is_liftable(), "only an administrator may lift that lock");
    }
    Ok(locks.into_iter().next())
}

/// In a fleet, one attack can leave a lock from each of several hosts. They go together.
fn lift(engine: &Engine, account: &Account, lock: &Lock, address: Option<String>) -> Result<()> {
    let is_same = |other: &Lock| {
        other.is_liftable()
            && other.factor == lock.factor
            && other.earned_by.iter().any(|it| lock.earned_by.contains(it))
    };
    let effects = engine.store.change(Reach::All, |ledger| {
        let effects = ledger.lift(account, |record| record.lift(is_same))?;
        let mut preferences = ledger.preferences(account)?;
        preferences.is_invited |= !effects.is_empty();
        ledger.put_preferences(account, &preferences).map(|()| effects)
    })?;
    let fields = CommonFields {
        address: address.map(text::inert),
        ..CommonFields::about(&Subject::Account(account.clone()), Scope::Host)
    };
    engine.log.publish(
        &fields.events(&effects, now(), |event| event.by = Some(Event::BY_SELF_SERVICE.into())),
    );
    Ok(())
}

/// Returning PAM_NEW_AUTHTOK_REQD from our account line would skip the rest of that stack, expiry
/// checks included. So the password is expired where pam_unix looks.
fn expire_password(account: &Account) -> bool {
    let expired =
        program::run("passwd", &["--expire", "--", &account.name], b"", Duration::from_secs(5));
    expired
        .inspect_err(|error| {
            log::error(format_args!("cannot force a new password on {}: {error:#}", account.name))
        })
        .is_ok()
}
