//! `tierlock forget`

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;
use tierlock_admin::{Erased, forget};
use tierlock_store as store;

use crate::flags::Context;
use crate::output::{self, count};

#[derive(clap::Args)]
pub struct Args {
    /// The account may have been deleted already
    user: OsString,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let (engine, actor) = (&context.engine, context.actor()?);
    let Erased { name, records, lines } = forget(engine, args.user.as_bytes(), &actor)?;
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
