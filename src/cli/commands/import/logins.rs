//! `tierlock import logins`

use std::path::PathBuf;

use anyhow::Result;

use crate::flags::Context;
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// Files of wtmp or wtmpdb [default: this host's own, and the last that were rotated]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(context: &Context, args: &Args) -> Result<()> {
    context.actor()?;
    let imported = tierlock_history::logins::import(&context.engine, &args.files)?;
    Ok(if context.json { output::print_json(&imported) } else { output::print(imported) }?)
}
