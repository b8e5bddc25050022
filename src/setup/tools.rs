//! Runs the system's own tools.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};

pub fn words(words: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    words.into_iter().map(|word| word.to_string()).collect()
}

/// Where a tool of the system is, whatever the caller's `PATH`.
pub fn find_tool(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let dirs = std::env::split_paths(&path).chain(["/usr/sbin", "/usr/bin"].map(PathBuf::from));
    dirs.map(|dir| dir.join(name)).find(|path| path.is_file())
}

pub fn run(command: &[String]) -> Result<String> {
    run_with(command, |_| ())
}

/// Returns standard output. No command at all succeeds.
pub fn run_with(words: &[String], prepare: impl FnOnce(&mut Command)) -> Result<String> {
    let Some((name, args)) = words.split_first() else { return Ok(String::new()) };
    let mut command =
        Command::new(find_tool(name).with_context(|| format!("{name} is not installed"))?);
    command.args(args).stdin(Stdio::null());
    command.envs([("LC_ALL", "C"), ("DEBIAN_FRONTEND", "noninteractive")]);
    command.env_remove("DEBIAN_HAS_FRONTEND").env_remove("DEBCONF_REDIR");
    prepare(&mut command);
    let output = command.output().with_context(|| format!("cannot run {name}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr).replace('\n', " ");
    ensure!(output.status.success(), "`{}` failed: {}", words.join(" "), complaint.trim());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
