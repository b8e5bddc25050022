//! `tierlock import`

mod faillock;
mod logins;

use std::process::ExitCode;

use anyhow::Result;

use crate::flags::Options;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Convert pam_faillock's settings, and carry over its tallies
    Faillock(faillock::Args),
    /// Make the sources of recent logins familiar
    Logins(logins::Args),
}

pub fn run(options: &Options, command: &Command) -> Result<ExitCode> {
    match command {
        Command::Faillock(args) => faillock::run(options, args)?,
        Command::Logins(args) => logins::run(&options.context()?, args)?,
    }
    Ok(ExitCode::SUCCESS)
}
