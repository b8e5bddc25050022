//! `tierlock doctor`

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anstyle::AnsiColor;
use anyhow::{Result, ensure};
use serde_json::json;
use tierlock_config::{Config, DEFAULT_PATH};
use tierlock_doctor::{Finding, Patient, Severity};
use tierlock_system::text;

use crate::flags::{Context, Options};
use crate::output::{self, BAD, GOOD, count, paint, screen};

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_name = "FILE", default_value = "/etc/ssh/sshd_config")]
    sshd_config: PathBuf,
    #[arg(long, value_name = "FILE", default_value = tierlock_relay_config::DEFAULT_PATH)]
    relay_conf: PathBuf,
}

pub fn run(options: &Options, args: &Args) -> Result<ExitCode> {
    let (json, usages) = (options.json, options.usages());
    let conf = usages.first().map_or(options.conf().into(), |usage| usage.setup.conf());
    let conf = std::path::absolute(conf)?;
    let mut loaded = Config::load(&conf);
    usages.iter().take(1).for_each(|usage| usage.setup.options.apply(&mut loaded.config));
    let config = &loaded.config;
    ensure!(config.is_in_reach(), "only root can check the store; run this with sudo");
    let findings = tierlock_doctor::examine(&Patient {
        conf: &conf,
        loaded: &loaded,
        engine: &Context::with(config.clone(), json).engine,
        stacks: &options.stacks(),
        sshd_config: &args.sshd_config,
        relay_conf: &args.relay_conf,
        is_this_host: options.pam_dir.is_none() && options.conf() == Path::new(DEFAULT_PATH),
    });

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
    let problem = match std::io::stdout().is_terminal() {
        true => screen::hanging(&format!("{label}  "), &problem),
        false => format!("{label}  {problem}"),
    };
    format!("{problem}\n{services}         fix: {fix}\n\n")
}
