//! `tierlockd`: the broker, which has privilege and no network; the relay, which has the network
//! and no privilege; and the firewall. Logins that run as root need none of them.

#![forbid(unsafe_code)]

mod broker;
mod files;
mod firewall;
mod fleet;
mod follow;
mod limit;
mod log;
mod mutex;
mod program;
mod relay;
mod state;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use signal_hook::consts::SIGHUP;
use signal_hook::iterator::Signals;
use tierlock_config::{Config, DEFAULT_PATH};

use files::Files;

/// tierlock's firewall, alerts, self-service unlock, fleets and screen lockers. Runs in the foreground.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(flatten)]
    files: Files,
    #[command(subcommand)]
    part: Part,
}

#[derive(Subcommand)]
enum Part {
    /// Give unprivileged programs their way to the store
    Broker,
    /// Follow the journal, and do all network work
    Relay(relay::Args),
    /// Have nftables drop new connections from strangers who are locked or keep knocking at a lock
    Firewall {
        /// A TCP port to guard; may be repeated [default: /etc/tierlock/firewall.toml, or sshd's]
        #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
        port: Vec<u16>,
    },
}

fn main() -> ExitCode {
    let Cli { files, part } = Cli::parse();
    // Half a daemon would look alive and do nothing. Under systemd, a whole one comes back.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    let outcome = check_policy(&files).and_then(|()| match part {
        Part::Broker => check_policy_at_hangup(&files).and_then(|()| broker::run(files)),
        Part::Firewall { port } => firewall::run(files, port),
        Part::Relay(args) => relay::run(files, &args),
    });
    outcome.unwrap_or_else(|error| {
        log::error(format_args!("{error:#}"));
        ExitCode::from(2)
    })
}

fn check_policy(files: &Files) -> anyhow::Result<()> {
    let loaded = Config::load(&files.conf);
    match &loaded.problem {
        Some(problem) if files.conf.as_os_str() != DEFAULT_PATH && !loaded.is_last_good => {
            Err(problem.clone().into())
        }
        _ => {
            loaded.complaint().iter().for_each(log::error);
            Ok(())
        }
    }
}

/// For a part that reads the policy each time that it needs it, and so has nothing to reload.
fn check_policy_at_hangup(files: &Files) -> anyhow::Result<()> {
    let (mut hangups, files) = (Signals::new([SIGHUP])?, files.clone());
    std::thread::spawn(move || {
        for _ in hangups.forever() {
            match Config::load(&files.conf).complaint() {
                Some(complaint) => log::error(complaint),
                None => log::info("the policy is sound, and in force"),
            }
        }
    });
    Ok(())
}
