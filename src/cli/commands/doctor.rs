//! `tierlock doctor`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anstyle::AnsiColor;
use anyhow::{Result, ensure};
use serde_json::json;
use tierlock_engine::config::DEFAULT_PATH;
use tierlock_engine::{Config, text};

use crate::context::Context;
use crate::doctor::{Finding, Severity, daemon, host, pam, sshd};
use crate::output::{self, BAD, GOOD, count, paint};
use crate::stack::Stacks;

#[derive(clap::Args)]
pub struct Args {
    /// Check the stacks in this folder [default: /etc/pam.d and /usr/lib/pam.d]
    #[arg(long, value_name = "DIR")]
    pam_dir: Option<PathBuf>,
    #[arg(long, value_name = "FILE", default_value = "/etc/ssh/sshd_config")]
    sshd_config: PathBuf,
    #[arg(long, value_name = "FILE", default_value = tierlock_support::settings::DEFAULT_PATH)]
    relay_conf: PathBuf,
}

pub fn run(conf: Option<&Path>, json: bool, args: &Args) -> Result<ExitCode> {
    let conf = std::path::absolute(conf.unwrap_or(Path::new(DEFAULT_PATH)))?;
    let loaded = Config::load(&conf);
    let config = &loaded.config;
    ensure!(config.is_in_reach(), "only root can check the store; run this with sudo");
    let stacks = Stacks(
        args.pam_dir
            .clone()
            .map_or_else(|| vec!["/etc/pam.d".into(), "/usr/lib/pam.d".into()], |dir| vec![dir]),
    );

    let mut findings = host::policy(&loaded);
    findings.extend(host::store(&Context::with(config.clone(), json).engine));
    findings.extend(host::permissions(config));
    findings.extend(pam::check(&stacks, &conf, config));
    findings.extend(sshd::check(&args.sshd_config));
    findings.extend(daemon::check(config, &args.relay_conf, &stacks));
    findings.sort_by_key(|finding| finding.severity);

    let faults = findings.iter().filter(|finding| finding.severity == Severity::Fault).count();
    let summary =
        format!("{}, {}.", count(faults, "fault"), count(findings.len() - faults, "warning"));
    // The exit code is the answer, even if nobody reads the text.
    let _ = match json {
        true => output::print_json(&json!({ "sound": faults == 0, "findings": findings })),
        false => output::print(
            findings.iter().map(render).collect::<String>()
                + &paint(if faults == 0 { GOOD } else { BAD }, summary),
        ),
    };
    Ok(ExitCode::from(u8::from(faults > 0)))
}

fn render(finding: &Finding) -> String {
    let label = match finding.severity {
        Severity::Fault => paint(BAD, "fault  "),
        Severity::Warning => paint(AnsiColor::Yellow.on_default(), "warning"),
    };
    let [problem, fix, services] = [&finding.problem, &finding.fix, &finding.services.join(", ")]
        .map(|it| text::inert_up_to(it.as_bytes(), 1000));
    let services =
        if services.is_empty() { services } else { format!("         affects: {services}\n") };
    format!("{label}  {problem}\n{services}         fix: {fix}\n\n")
}
