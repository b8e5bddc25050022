//! `tierlock setup`

mod ending;

use std::process::ExitCode;

use anyhow::{Result, ensure};
use nix::unistd::geteuid;
use serde::Deserialize;
use serde::de::{self, IntoDeserializer};
use serde_json::json;
use tierlock_admin::firewall::Report;
use tierlock_config::{Config, DEFAULT_PATH, Preset};
use tierlock_setup::policy::file_with_mode;
use tierlock_setup::{self as setup, Choices, Outcome, Session, State};

use super::doctor;
use crate::flags::{Context, Options};
use crate::output;
use ending::{Ending, describe};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Protect this host, in pam_faillock's place if that is there
    Enable {
        /// The rules, such as public-server [default: the policy file's, or pam_faillock's]
        #[arg(long, value_name = "NAME", value_parser = preset)]
        preset: Option<Preset>,
        /// Also drop guessers' connections, with nftables
        #[arg(long)]
        firewall: bool,
        /// Show the change, and make none
        #[arg(long)]
        dry_run: bool,
        /// Count and log, but refuse nobody; pam_faillock stays in force
        #[arg(long)]
        observe: bool,
    },
    /// Restore what was there before
    Disable {
        /// Show the change, and make none
        #[arg(long)]
        dry_run: bool,
    },
    /// Say whether the module is on, and for which services
    Status,
}

pub fn preset(name: &str) -> Result<Preset, String> {
    Preset::deserialize(name.into_deserializer())
        .map_err(|error: de::value::Error| error.to_string().replace("variant", "preset"))
}

pub fn run(options: &Options, command: &Command) -> Result<ExitCode> {
    let (is_dry_run, choices) = match *command {
        Command::Status => return status(options),
        Command::Enable { preset, firewall, dry_run, observe } => {
            (dry_run, Some(Choices { preset, firewall, observe }))
        }
        Command::Disable { dry_run } => (dry_run, None),
    };
    ensure!(geteuid().is_root(), "only root may change the PAM stacks; run this with sudo");
    ensure!(
        options.conf.is_none() && options.pam_dir.is_none(),
        "setup changes the system's own stacks and policy, so it takes no --conf or --pam-dir"
    );
    let session = Session {
        is_dry_run,
        actor: Context::with(Config::load(DEFAULT_PATH.as_ref()).config, false).actor()?,
        open: |config| Context::with(config, false).engine,
        warn: output::warn,
    };
    let outcome = match choices {
        Some(choices) => setup::enable(&session, choices)?,
        None => setup::disable(&session)?,
    };
    let choices = choices.filter(|_| outcome.faults.is_empty());
    let findings = match choices.is_some() && !is_dry_run {
        true => doctor::examine(options, &doctor::Args::default())?,
        // A dry run changes no setting of sshd's, so what is wrong there would stay.
        false => Vec::from_iter(choices.iter().flat_map(|_| tierlock_doctor::sshd_faults())),
    };
    let mut summary = choices.map_or(Vec::new(), |it| summary(&outcome, it));
    if findings.iter().any(|it| it.is_fault()) {
        summary.insert(
            0,
            "Until the faults above are mended, the following does not hold everywhere.".into(),
        );
    }
    let is_held_back = choices.is_some_and(|it| !it.observe && !outcome.config.is_enforcing());
    let ending = Ending { outcome: &outcome, findings, summary, is_dry_run, is_held_back };
    if options.json { ending.print_json() } else { ending.print() }?;
    for fault in &outcome.faults {
        output::warn(format_args!("{}; {}", fault.problem, fault.fix));
    }
    outcome.error().iter().for_each(output::warn);
    Ok(ExitCode::from(u8::from(outcome.error().is_some())))
}

fn summary(outcome: &Outcome, choices: Choices) -> Vec<String> {
    let config = &outcome.config;
    let has_firewall = choices.firewall || Report::read(config).is_some();
    let mut lines = setup::summary(config, has_firewall);
    if !outcome.stacks().services_with("faillock").is_empty() {
        lines.push("pam_faillock stays in force, and can still lock the owner out.".into());
    }
    let file = file_with_mode(DEFAULT_PATH.as_ref());
    lines.extend((!config.is_enforcing()).then(|| match choices.observe {
        true => "To enforce, run: sudo tierlock setup enable".into(),
        false => format!("To enforce, remove `mode` from {}, and run this again.", file.display()),
    }));
    lines.push("To undo it all, run: sudo tierlock setup disable".into());
    lines
}

fn status(options: &Options) -> Result<ExitCode> {
    let stacks = options.stacks();
    let state = State::of(&stacks, &options.context()?.engine.config);
    let [ours, theirs] = ["tierlock", "faillock"].map(|module| stacks.services_with(module));
    if options.json {
        output::print_json(
            &json!({ "state": state, "services": ours, "faillock_services": theirs }),
        )?;
    } else {
        output::print(format_args!("tierlock is {}", describe(state)))?;
        for (module, services) in [("pam_tierlock", ours), ("pam_faillock", theirs)] {
            let list = if services.is_empty() { "no service".into() } else { services.join(", ") };
            output::print(output::inert(&format!("{module} is used by {list}")))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
