//! Makes the sources of past logins familiar, from wtmp and wtmpdb.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use serde::Serialize;
use tierlock_admin::{in_batches, utmp};
use tierlock_engine::Engine;
use tierlock_policy::{Attempt, Origin, Scope, Time};
use tierlock_store::Reach;
use tierlock_system::now;
use tierlock_system::text::count;

use crate::wtmpdb;

/// Debian and SUSE keep wtmpdb in different places, and rotate it under different names.
const STANDARD_FILES: [&str; 5] = [
    "/var/log/wtmp.1",
    "/var/log/wtmp",
    "/var/log/wtmp.db.1",
    "/var/log/wtmp*.db",
    "/var/lib/wtmpdb/wtmp*.db",
];

#[derive(Default, Serialize)]
pub struct Imported {
    pub accounts: usize,
    pub sources: usize,
    #[serde(skip)]
    files: usize,
}

/// With no `files`, from this host's own and the last that were rotated.
pub fn import(engine: &Engine, files: &[PathBuf]) -> Result<Imported> {
    let standard = STANDARD_FILES.into_iter().flat_map(glob::glob).flatten().flatten();
    let files = match files {
        [] => standard.filter(|file| file.exists()).collect(),
        named => named.to_vec(),
    };
    let (mut by_name, now) = (BTreeMap::<Vec<u8>, BTreeSet<(Time, IpAddr)>>::new(), now());
    for file in &files {
        for login in read(file).with_context(|| format!("cannot read {}", file.display()))? {
            let is_recent = login.at <= now && now - login.at < engine.config.account.familiar_for;
            if let Some(address) = login.address.filter(|_| is_recent) {
                by_name.entry(login.user).or_default().insert((login.at, address));
            }
        }
    }
    let mut logins = Vec::new();
    for (name, seen) in by_name {
        logins.extend(attempts(engine, &name, seen)?);
    }
    in_batches(engine, &logins, |ledger, (it, at)| ledger.note_past_login(it, Scope::Host, *at))?;

    let mut imported = Imported { files: files.len(), ..Imported::default() };
    for own in logins.chunk_by(|one, next| one.0.account == next.0.account) {
        let sources: BTreeSet<_> = own.iter().map(|(it, _)| &it.source).collect();
        let record =
            engine.store.read(Reach::All, |it| it.account(&own[0].0.account, Scope::Host))?;
        imported.accounts += 1;
        imported.sources += record.logins.iter().filter(|it| sources.contains(&it.source)).count();
    }
    Ok(imported)
}

/// Those that make a source familiar.
fn attempts(
    engine: &Engine,
    name: &[u8],
    seen: BTreeSet<(Time, IpAddr)>,
) -> Result<Vec<(Attempt, Time)>> {
    let account = engine.account(name)?;
    let member = engine.membership(&account)?;
    let attempts = seen.into_iter().map(|(at, address)| {
        let origin = Origin { address: Some(address), ..Origin::default() };
        (engine.config.policy().attempt(account.clone(), &member, &origin), at)
    });
    Ok(attempts.filter(|(it, _)| account.uid.is_some() && it.rules.vouches).collect())
}

fn read(file: &Path) -> Result<Box<dyn Iterator<Item = utmp::Login>>> {
    Ok(match wtmpdb::is_database(file)? {
        true => Box::new(wtmpdb::logins(file)?.into_iter()),
        false => Box::new(utmp::logins(file)?),
    })
}

impl fmt::Display for Imported {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (sources, accounts) = (count(self.sources, "source"), count(self.accounts, "account"));
        match self.files {
            0 => write!(
                f,
                "This host keeps no wtmp or wtmpdb. Sources become familiar as people log in."
            ),
            _ => write!(f, "Made {sources} familiar to {accounts}."),
        }
    }
}
