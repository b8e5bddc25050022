//! `tierlock import logins`

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use serde_json::json;
use tierlock_engine::policy::{AccountRecord, Source};
use tierlock_engine::{Scope, now};
use tierlock_support::utmp;

use crate::context::Context;
use crate::output::{self, count};

#[derive(clap::Args)]
pub struct Args {
    /// Login records [default: /var/log/wtmp.1 and /var/log/wtmp]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(context: &Context, args: &Args) -> Result<()> {
    context.actor()?;
    let (engine, now) = (&context.engine, now());
    let standard = ["/var/log/wtmp.1", "/var/log/wtmp"]
        .map(PathBuf::from)
        .into_iter()
        .filter(|file| file.exists());
    let files = if args.files.is_empty() { standard.collect() } else { args.files.clone() };

    let mut by_name: BTreeMap<Vec<u8>, AccountRecord> = BTreeMap::new();
    for file in &files {
        for login in
            utmp::logins(file).with_context(|| format!("cannot read {}", file.display()))?
        {
            let is_recent = login.at <= now && now - login.at < engine.config.account.familiar_for;
            if let Some(address) = login.address.filter(|_| is_recent) {
                let source = Source::of_address(address, engine.config.source.ipv6_prefix);
                by_name.entry(login.user).or_default().befriend(&source, login.at);
            }
        }
    }
    let mut known = Vec::new();
    for (name, record) in by_name {
        known.extend(
            Some((engine.account(&name)?, record.logins))
                .filter(|(account, _)| account.uid.is_some()),
        );
    }
    engine.transact(|ledger| {
        known.iter().try_for_each(|(account, logins)| {
            let mut record = ledger.account(account, Scope::Host)?;
            logins.iter().for_each(|login| record.befriend(&login.source, login.at));
            ledger.put_account(account, Scope::Host, &record)
        })
    })?;

    let sources: usize = known.iter().map(|(_, logins)| logins.len()).sum();
    Ok(match context.json {
        true => output::print_json(&json!({ "accounts": known.len(), "sources": sources })),
        false if files.is_empty() => {
            output::print("This host keeps no wtmp. Sources become familiar as people log in.")
        }
        false => output::print(format_args!(
            "Made {} familiar to {}.",
            count(sources, "source"),
            count(known.len(), "account")
        )),
    }?)
}
