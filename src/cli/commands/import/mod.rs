//! `tierlock import`

mod faillock;
mod logins;
mod wtmpdb;

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;

use crate::context::Context;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Convert faillock.conf, and carry over pam_faillock's tallies
    Faillock(faillock::Args),
    /// Make the sources of recent logins familiar
    Logins(logins::Args),
}

pub fn run(conf: Option<&Path>, json: bool, command: &Command) -> Result<ExitCode> {
    match command {
        Command::Faillock(args) => faillock::run(conf, json, args)?,
        Command::Logins(args) => logins::run(&Context::new(conf, json)?, args)?,
    }
    Ok(ExitCode::SUCCESS)
}
