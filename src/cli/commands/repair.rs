//! `tierlock repair`

use std::process::ExitCode;

use anyhow::Result;

use crate::flags::Context;
use crate::output::{self, count};

pub fn run(context: &Context) -> Result<ExitCode> {
    context.actor()?;
    let repaired = tierlock_admin::repair(&context.engine)?;
    if context.json {
        output::print_json(&repaired)?;
        return Ok(ExitCode::SUCCESS);
    }
    if let Some(file) = &repaired.set_aside {
        output::print(format_args!("The store was damaged, and is now {}.", file.display()))?;
    }
    output::print(format_args!(
        "Rebuilt the store. Restored {} and the familiar sources of {} from the journal.",
        count(repaired.locks_restored, "running lock"),
        count(repaired.accounts_with_logins, "account"),
    ))?;
    Ok(ExitCode::SUCCESS)
}
