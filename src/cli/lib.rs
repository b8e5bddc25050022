//! `tierlock`, the administrator's command.

#![forbid(unsafe_code)]

mod commands;
mod context;
mod output;

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{Parser, Subcommand};
use tierlock_engine::{Fault, text};

use crate::commands::{check, config, reset, status};
use crate::context::Context;

/// Shows and lifts the locks of pam_tierlock.
#[derive(Parser)]
#[command(name = "tierlock", version)]
pub struct Cli {
    /// Policy file [default: /etc/security/tierlock.toml]
    #[arg(long, global = true, value_name = "FILE")]
    conf: Option<PathBuf>,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show counters, locks, time left, and where an account is still open
    Status(status::Args),
    /// Say whether a login would be refused: exit 0 if open, 1 if locked
    Check(check::Args),
    /// Unlock, and clear the counters
    Reset(reset::Args),
    /// Show or validate the policy
    #[command(subcommand)]
    Config(config::Command),
}

const ERROR: u8 = 2;

pub fn main() -> ExitCode {
    match parse().and_then(run) {
        Ok(code) => code,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let is_forbidden = error.downcast_ref().is_some_and(Fault::is_forbidden);
            output::warn(format_args!(
                "{error:#}{}",
                if is_forbidden { "; run this as root" } else { "" }
            ));
            ExitCode::from(ERROR)
        }
    }
}

/// A bad value is one sentence, like every other error. Anything else gets clap's usage text.
fn parse() -> anyhow::Result<Cli> {
    Cli::try_parse().map_err(|error| match std::error::Error::source(&error) {
        Some(cause) if error.kind() == ErrorKind::ValueValidation => {
            anyhow::anyhow!(text::inert_up_to(cause.to_string().as_bytes(), 600))
        }
        _ => error.exit(),
    })
}

fn run(cli: Cli) -> anyhow::Result<ExitCode> {
    let context = || Context::new(cli.conf.as_deref(), cli.json);
    match &cli.command {
        Command::Status(args) => status::run(&context()?, args),
        Command::Check(args) => check::run(&context()?, args),
        Command::Reset(args) => reset::run(&context()?, args),
        Command::Config(command) => config::run(cli.conf.as_deref(), cli.json, command),
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
