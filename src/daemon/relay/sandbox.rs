//! Runs `relay --test` under the settings of the relay's unit, drop-ins included, so that what
//! would fail in the service fails in the test.

use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Duration;

use anyhow::{Context, Result};
use tierlock_relay_config::DEFAULT_PATH;

use crate::files::Files;
use crate::program;

const UNIT: &str = "tierlock-relay.service";
/// Keys that begin so say when and how the service runs, and not what it may do.
const NOT_OF_THE_SANDBOX: [&str; 7] =
    ["Exec", "Type", "Restart", "StartLimit", "Standard", "Watchdog", "RemainAfterExit"];

/// The unit's `Key=value` lines, in order.
pub struct Sandbox(Vec<String>);

/// `None` unless the unit is what would run these settings.
pub fn of_the_unit(files: &Files) -> Result<Option<Sandbox>> {
    let is_the_units = files.relay_conf == Path::new(DEFAULT_PATH)
        && nix::unistd::geteuid().is_root()
        && Path::new("/run/systemd/system").exists();
    let systemctl = |args: &[&str]| program::run("systemctl", args, b"", Duration::from_secs(120));
    if !is_the_units || systemctl(&["show", "--value", "-p", "LoadState", UNIT])?.trim() != "loaded"
    {
        return Ok(None);
    }
    Ok(Some(Sandbox::of(&systemctl(&["cat", UNIT])?)))
}

impl Sandbox {
    fn of(unit_files: &str) -> Sandbox {
        let is_comment = |line: &&str| line.starts_with(['#', ';']);
        let lines: Vec<&str> =
            unit_files.lines().map(str::trim).filter(|line| !is_comment(line)).collect();
        let (text, mut is_service) = (lines.join("\n").replace("\\\n", " "), false);
        let settings = text.lines().filter_map(|line| {
            if line.starts_with('[') {
                is_service = line == "[Service]";
            }
            let (key, value) = line.split_once('=').filter(|_| is_service)?;
            let is_wanted = !NOT_OF_THE_SANDBOX.iter().any(|start| key.starts_with(start));
            is_wanted.then(|| format!("{}={}", key.trim_end(), value.trim_start()))
        });
        Sandbox(settings.collect())
    }

    /// It starts where the service does, since the sandbox hides the folder that `sudo` is run in.
    fn command(&self, policy: &Path, recipients: &[String]) -> Result<Command> {
        let mut command = Command::new("systemd-run");
        command
            .args(["--quiet", "--pipe", "--wait", "--collect"])
            .args(self.0.iter().map(|setting| format!("--property={setting}")))
            .arg(std::env::current_exe()?)
            .args(["relay", "--test", "--in-sandbox", "--conf"])
            .arg(std::path::absolute(policy)?)
            .args(recipients.iter().map(|to| format!("--to={to}")));
        Ok(command)
    }

    pub fn run_the_test(&self, policy: &Path, recipients: &[String]) -> Result<ExitCode> {
        crate::log::print(format_args!("Testing in the sandbox of {UNIT}."));
        let status =
            self.command(policy, recipients)?.status().context("cannot run systemd-run")?;
        if !status.success() {
            crate::log::print(
                "If the sandbox is the cause, open it with `systemctl edit tierlock-relay`: see SANDBOX in tierlockd(8).",
            );
        }
        Ok(ExitCode::from(match status.code() {
            Some(0) => 0,
            Some(1) => 1,
            _ => 2,
        }))
    }
}

#[test]
fn the_sandbox_is_the_service_section_of_the_unit_and_its_drop_ins() {
    let drop_in = "# /etc/override.conf\n[Service]\nNoNewPrivileges = no\nReadWritePaths=/a \\\n# b\n  /c\nExecStart=\n";
    let unit = include_str!("../../../packaging/systemd/tierlock-relay.service");
    let Sandbox(settings) = Sandbox::of(&format!("{unit}\n{drop_in}"));
    assert!(settings.contains(&"ProtectSystem=strict".into()));
    assert_eq!(
        settings[settings.len() - 3..],
        ["UMask=0077", "NoNewPrivileges=no", "ReadWritePaths=/a  /c"]
    );
    let is_foreign = |key: &&str| settings.iter().any(|setting| setting.starts_with(key));
    assert_eq!(["Exec", "Restart", "Wants", "WantedBy"].into_iter().find(is_foreign), None);
}

#[test]
fn the_test_in_the_sandbox_needs_nothing_of_the_callers_folder() {
    let command = Sandbox(Vec::new()).command(Path::new("p.toml"), &["+1 555".into()]).unwrap();
    let args: Vec<_> = command.get_args().map(|arg| arg.to_str().unwrap()).collect();
    let policy = std::env::current_dir().unwrap().join("p.toml");
    assert_eq!(args[..4], ["--quiet", "--pipe", "--wait", "--collect"]);
    assert_eq!(
        args[5..],
        ["relay", "--test", "--in-sandbox", "--conf", policy.to_str().unwrap(), "--to=+1 555"]
    );
}
