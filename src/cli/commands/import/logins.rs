//! `tierlock import logins`

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use serde_json::json;
use tierlock_admin::utmp;
use tierlock_policy::{Origin, Scope, Time};
use tierlock_store::Reach;
use tierlock_system::now;

use super::wtmpdb;
use crate::context::Context;
use crate::output::{self, count};

/// Debian and SUSE keep wtmpdb in different places, and rotate it under different names.
const STANDARD_FILES: [&str; 5] = [
    "/var/log/wtmp.1",
    "/var/log/wtmp",
    "/var/log/wtmp.db.1",
    "/var/log/wtmp*.db",
    "/var/lib/wtmpdb/wtmp*.db",
];

#[derive(clap::Args)]
pub struct Args {
    /// Files of wtmp or wtmpdb [default: this host's own, and the last that were rotated]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(context: &Context, args: &Args) -> Result<()> {
    context.actor()?;
    let (engine, now) = (&context.engine, now());
    let standard = STANDARD_FILES
        .into_iter()
        .flat_map(glob::glob)
        .flatten()
        .flatten()
        .filter(|file| file.exists());
    let files = if args.files.is_empty() { standard.collect() } else { args.files.clone() };

    let mut by_name: BTreeMap<Vec<u8>, BTreeSet<(Time, IpAddr)>> = BTreeMap::new();
    for file in &files {
        for login in read(file).with_context(|| format!("cannot read {}", file.display()))? {
            let is_recent = login.at <= now && now - login.at < engine.config.account.familiar_for;
            if let Some(address) = login.address.filter(|_| is_recent) {
                by_name.entry(login.user).or_default().insert((login.at, address));
            }
        }
    }
    let mut known = Vec::new();
    for (name, logins) in by_name {
        let account = engine.account(&name)?;
        let member = engine.membership(&account)?;
        let login = |(at, address)| {
            let origin = Origin { address: Some(address), ..Origin::default() };
            (engine.config.policy().attempt(account.clone(), &member, &origin), at)
        };
        let logins: Vec<_> =
            logins.into_iter().map(login).filter(|it| it.0.rules.vouches).collect();
        if account.uid.is_some() && !logins.is_empty() {
            known.push((account, logins));
        }
    }
    let sources = engine.store.change(Reach::All, |ledger| {
        let mut familiar = 0;
        for (account, logins) in &known {
            logins.iter().try_for_each(|(it, at)| ledger.note_past_login(it, Scope::Host, *at))?;
            let imported: BTreeSet<_> = logins.iter().map(|(it, _)| &it.source).collect();
            let kept = ledger.account(account, Scope::Host)?.logins;
            familiar += kept.iter().filter(|login| imported.contains(&login.source)).count();
        }
        Ok(familiar)
    })?;

    Ok(match context.json {
        true => output::print_json(&json!({ "accounts": known.len(), "sources": sources })),
        false if files.is_empty() => output::print(
            "This host keeps no wtmp or wtmpdb. Sources become familiar as people log in.",
        ),
        false => output::print(format_args!(
            "Made {} familiar to {}.",
            count(sources, "source"),
            count(known.len(), "account")
        )),
    }?)
}

fn read(file: &Path) -> Result<Box<dyn Iterator<Item = utmp::Login>>> {
    Ok(match wtmpdb::is_database(file)? {
        true => Box::new(wtmpdb::logins(file)?.into_iter()),
        false => Box::new(utmp::logins(file)?),
    })
}
