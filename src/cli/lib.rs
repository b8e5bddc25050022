//! `tierlock`, the administrator's command. It reads flags and prints; the work is
//! done in other crates.

#![forbid(unsafe_code)]

mod commands;
mod flags;
mod output;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};
use tierlock_store::Fault;
use tierlock_system::text;

use crate::commands::*;
use crate::flags::{Options, completion};

/// Shows and lifts the locks of pam_tierlock.
#[derive(Parser)]
#[command(name = "tierlock", version, term_width = output::screen::help_width())]
pub struct Cli {
    /// Policy file [default: /etc/security/tierlock.toml]
    #[arg(long, global = true, value_name = "FILE", display_order = 100)]
    conf: Option<PathBuf>,
    /// Read the PAM stacks in this folder [default: /etc/pam.d and the vendor's]
    #[arg(long, global = true, value_name = "DIR", display_order = 100)]
    pam_dir: Option<PathBuf>,
    /// Print JSON
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten, next_help_heading = "faillock's options")]
    faillock: compat::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Show counters, locks, time left, and where an account is still open
    Status(status::Args),
    /// Say whether a login would be refused: exit 0 if open, 1 if locked
    Check(check::Args),
    /// Unlock, and clear the counters
    #[command(visible_alias = "unlock")]
    Reset(reset::Args),
    /// Lock an account or a source, sparing nobody
    Lock(lock::Args),
    /// Check for Nagios and its kin: exit 0 OK, 1 warning, 2 critical, 3 unknown
    Monitor(monitor::Args),
    /// Print the audit trail
    Log(log::Args),
    /// Chart attempts over time, with the top accounts and sources
    Report(report::Args),
    /// Replay past logs under several policies, and change nothing
    Simulate(simulate::Args),
    /// Check the config, the store, permissions and every PAM stack: exit 1 on a fault
    Doctor(doctor::Args),
    /// Turn the module on or off in the PAM stacks
    #[command(subcommand)]
    Setup(setup::Command),
    /// Carry over what this host already knows
    #[command(subcommand)]
    Import(import::Command),
    /// Erase a person's records and journal lines
    Forget(forget::Args),
    /// Rebuild the store, and restore running locks from the journal
    Repair,
    /// Show or choose how you are told of locks on your account
    Notify(notify::Args),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Show or validate the policy
    #[command(subcommand)]
    Config(config::Command),
}

const ERROR: u8 = 2;

pub fn main() -> ExitCode {
    completion::answer(Cli::command);
    match parse().and_then(run) {
        Ok(code) => code,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let is_forbidden = error.downcast_ref().is_some_and(Fault::is_forbidden)
                || error.downcast_ref().is_some_and(tierlock_system::Fault::is_forbidden);
            let advice = match error.downcast_ref() {
                _ if is_forbidden => "; run this as root, with sudo",
                Some(Fault::Damaged(_)) => "; run `tierlock repair`",
                _ => "",
            };
            output::warn(format_args!("{error:#}{advice}"));
            ExitCode::from(ERROR)
        }
    }
}

/// A bad value is one sentence, like every other error. Anything else gets clap's usage text.
fn parse() -> anyhow::Result<Cli> {
    Cli::try_parse().map_err(|error| match std::error::Error::source(&error) {
        // To a monitor, 2 would say that the host is in trouble.
        _ if error.use_stderr() && std::env::args_os().nth(1).is_some_and(|it| it == "monitor") => {
            let _ = error.print();
            std::process::exit(monitor::UNKNOWN.into())
        }
        Some(cause) if error.kind() == ErrorKind::ValueValidation => {
            anyhow::anyhow!(text::inert_up_to(cause.to_string().as_bytes(), 600))
        }
        _ if error.use_stderr() && compat::is_meant() => {
            let _ = error.print();
            std::process::exit(compat::USAGE.into())
        }
        _ => error.exit(),
    })
}

fn run(cli: Cli) -> anyhow::Result<ExitCode> {
    let options = &Options { conf: cli.conf.clone(), pam_dir: cli.pam_dir.clone(), json: cli.json };
    let context = || options.context();
    let command = match &cli.command {
        Some(command) if !cli.faillock.is_given() => command,
        Some(_) => anyhow::bail!("faillock's options take no command; see `tierlock --help`"),
        None if cli.faillock.is_given() || compat::is_meant() => {
            return Ok(compat::run(options, &cli.faillock));
        }
        None => return Ok(Cli::command().print_help().map(|()| ExitCode::from(ERROR))?),
    };
    match command {
        Command::Status(args) => status::run(&context()?, args),
        Command::Check(args) => check::run(options, args),
        Command::Reset(args) => reset::run(options, args),
        Command::Lock(args) => lock::run(&context()?, args),
        Command::Monitor(args) => Ok(monitor::run(options, args)),
        Command::Log(args) => log::run(&context()?, args),
        Command::Report(args) => report::run(&context()?, args),
        Command::Simulate(args) => simulate::run(options, args),
        Command::Doctor(args) => doctor::run(options, args),
        Command::Setup(command) => setup::run(options, command),
        Command::Import(command) => import::run(options, command),
        Command::Forget(args) => forget::run(&context()?, args),
        Command::Notify(args) => notify::run(&context()?, args),
        Command::Repair => repair::run(&context()?),
        Command::Completions { shell } => {
            Ok(output::print_verbatim(completion::script(*shell)?.trim_end())
                .map(|()| ExitCode::SUCCESS)?)
        }
        Command::Config(command) => config::run(options, command),
    }
}
