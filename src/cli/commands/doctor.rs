//! `tierlock doctor`

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use anstyle::AnsiColor;
use anyhow::{Result, ensure};
use serde_json::json;
use tierlock_config::Config;
use tierlock_doctor::{Finding, Patient, Severity};
use tierlock_system::text;

use crate::flags::{Context, Options};
use crate::output::{self, BAD, GOOD, count, paint, screen};

#[derive(clap::Args, Default)]
pub struct Args {
    /// [default: /etc/ssh/sshd_config]
    #[arg(long, value_name = "FILE")]
    sshd_config: Option<PathBuf>,
    /// [default: /etc/tierlock/relay.toml]
    #[arg(long, value_name = "FILE")]
    relay_conf: Option<PathBuf>,
    /// Only look for programs that still run the module from before an upgrade
    #[arg(long)]
    upgrade: bool,
}

pub fn examine(options: &Options, args: &Args) -> Result<Vec<Finding>> {
    let usages = options.usages();
    let conf = usages.first().map_or(options.conf().into(), |usage| usage.setup.conf());
    let conf = std::path::absolute(conf)?;
    let mut loaded = Config::load(&conf);
    usages.iter().take(1).for_each(|usage| usage.setup.options.apply(&mut loaded.config));
    let config = &loaded.config;
    ensure!(config.is_in_reach(), "only root can check the store; run this with sudo");
    if args.upgrade {
        return Ok(tierlock_doctor::outdated_modules());
    }
    Ok(tierlock_doctor::examine(&Patient {
        conf: &conf,
        loaded: &loaded,
        engine: &Context::with(config.clone(), options.json).engine,
        stacks: &options.stacks(),
        sshd_config: args.sshd_config.as_deref().unwrap_or(tierlock_admin::sshd::CONFIG.as_ref()),
        relay_conf: args
            .relay_conf
            .as_deref()
            .unwrap_or(tierlock_relay_config::DEFAULT_PATH.as_ref()),
        is_this_host: options.is_this_host(),
    }))
}

pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let findings = examine(options, args)?;
    let faults = findings.iter().filter(|finding| finding.severity == Severity::Fault).count();
    let summary =
        format!("{}, {}.", count(faults, "fault"), count(findings.len() - faults, "warning"));
    // The exit code is the answer, even if nobody reads the text.
    let _ = match options.json {
        true => output::print_json(&json!({ "sound": faults == 0, "findings": findings })),
        false => output::print(
            findings.iter().map(|it| render(it) + "\n").collect::<String>()
                + &paint(if faults == 0 { GOOD } else { BAD }, summary),
        ),
    };
    Ok(ExitCode::from(u8::from(faults > 0)))
}

pub fn render(finding: &Finding) -> String {
    let label = match finding.severity {
        Severity::Fault => paint(BAD, "fault  "),
        Severity::Warning => paint(AnsiColor::Yellow.on_default(), "warning"),
    };
    let [problem, fix, services] = [&finding.problem, &finding.fix, &finding.services.join(", ")]
        .map(|it| text::inert_up_to(it.as_bytes(), 1000));
    let services =
        if services.is_empty() { services } else { format!("         affects: {services}\n") };
    let problem = match std::io::stdout().is_terminal() {
        true => screen::hanging(&format!("{label}  "), &problem),
        false => format!("{label}  {problem}"),
    };
    format!("{problem}\n{services}         fix: {fix}\n")
}
