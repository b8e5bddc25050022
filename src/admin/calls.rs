//! What the command and the relay may ask of the broker.

use std::ffi::CString;
use std::net::IpAddr;
use std::time::Duration;

use anyhow::Result;
use nix::unistd::{Group, Uid, User, getgrouplist};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tierlock_config::Config;
use tierlock_engine::broker::{CALL, exchange};
use tierlock_journal::Event;
use tierlock_policy::{Account, Failure, Scope, Source, Time};
use tierlock_store::{Among, Ledger, Store};

use crate::fleet::News;
use crate::status::Wanted;

/// The channels on which an owner can be told of a lock.
pub const OWNER_CHANNELS: [&str; 3] = ["mail", "sms", "push"];

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Call {
    Ping,
    /// Gives an `AccountStatus`. This and the next three are for the account itself.
    Status {
        user: String,
    },
    /// Gives what [`unforgiven`] does.
    Failures {
        user: String,
    },
    /// Gives the channels that are off.
    Muted {
        user: String,
    },
    /// Turns channels on and off, and gives those that are then off.
    Choose {
        user: String,
        on: Vec<String>,
        off: Vec<String>,
    },
    /// Gives a `SourceStatus`. This and the next two are for those who [`may_see_all`].
    Source {
        source: Source,
        address: Option<IpAddr>,
    },
    /// Gives what [`crate::status::page`] does.
    List {
        among: Among,
        wanted: Wanted,
        from: String,
    },
    /// Gives a [`Locked`]. The relay may ask this too.
    CountLocked,
    /// Gives how many addresses the firewall drops, or nothing unless it is at work.
    CountDropped,
    /// Journals a `SUSPICIOUS_ACTIVITY`. This and the rest are for the relay.
    Report(Box<Event>),
    /// Gives the end of the lock that began at `since`, if the owner may lift it.
    Liftable {
        user: String,
        since: Time,
    },
    /// Gives a [`Lifted`], or nothing if that lock has ended.
    Lift {
        user: String,
        since: Time,
        address: Option<String>,
    },
    Share(Vec<News>),
}

#[derive(Serialize, Deserialize)]
pub struct Locked {
    pub accounts: usize,
    pub sources: usize,
}

impl Locked {
    /// Real accounts, and sources.
    pub fn count(store: &Store) -> tierlock_store::Result<Locked> {
        let accounts = store.count_locked(Among::Accounts)?;
        Ok(Locked { accounts, sources: store.count_locked(Among::Sources)? })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Lifted {
    pub must_change_password: bool,
    /// Another lock remains.
    pub is_still_locked: bool,
}

/// Whether the user is in the group that reads the journal, to which no lock is a secret.
pub fn may_see_all(uid: Uid) -> bool {
    let is_member = || {
        let user = User::from_uid(uid).ok()??;
        let group = Group::from_name(tierlock_journal::GROUP).ok()??;
        Some(getgrouplist(&CString::new(user.name).ok()?, user.gid).ok()?.contains(&group.gid))
    };
    is_member() == Some(true)
}

/// An account's failures on this host, oldest first.
pub fn unforgiven(
    ledger: &mut Ledger,
    account: &Account,
    config: &Config,
) -> tierlock_store::Result<Vec<Failure<Source>>> {
    let mut record = ledger.account(account, Scope::Host)?;
    record.prune(config.account.familiar_for, ledger.now());
    Ok(record.tally.failures.into_iter().filter(|it| !it.forgiven).collect())
}

pub fn call<T: DeserializeOwned>(config: &Config, call: &Call) -> Result<T> {
    // An alert must not wait long for the owner's choices.
    let seconds =
        if matches!(call, Call::Muted { .. } | Call::Report(_) | Call::Ping) { 2 } else { 10 };
    let reply = exchange(config, CALL, &serde_json::to_vec(call)?, Duration::from_secs(seconds))?;
    Ok(serde_json::from_slice(&reply)?)
}
