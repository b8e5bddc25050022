//! `tierlock forget`

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use serde_json::json;
use tierlock_policy::Account;
use tierlock_store as store;
use tierlock_system::text;

use crate::context::Context;
use crate::output::{self, count};

#[derive(clap::Args)]
pub struct Args {
    /// The account may have been deleted already
    user: OsString,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let (engine, actor) = (&context.engine, context.actor()?);
    let account = engine.account(args.user.as_bytes())?;
    let name = if account.uid.is_some() {
        account.name.clone()
    } else {
        text::inert(args.user.as_bytes())
    };
    // A deleted account has records under its name, and later attempts under the name's hash.
    let former = account.uid.is_none().then(|| Account { name: name.clone(), uid: Some(u32::MAX) });

    let (mut records, mut lines) = (0, 0);
    for account in former.iter().chain([&account]) {
        let erased = tierlock_admin::forget(engine, account, &actor)?;
        (records, lines) = (records + erased.0, lines + erased.1);
    }
    ensure!(
        former.is_none() || records + lines > 0,
        "there is no user named \"{name}\", and nothing is kept under that name"
    );

    match context.json {
        true => output::print_json(
            &json!({ "user": name, "records": records, "journal_lines": lines }),
        )?,
        false => output::print(format_args!(
            "Erased {name}: {} with any locks in them, and {}. Syslog and the audit log keep their own copies.",
            count(records, "record"),
            count(lines, "journal line"),
        ))?,
    }
    for file in store::set_aside_files(&engine.config.state_dir) {
        output::warn(format_args!(
            "{} may still hold this person's data; delete it",
            file.display()
        ));
    }
    Ok(ExitCode::SUCCESS)
}
