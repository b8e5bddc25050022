//! Runs another program, with no shell, a clean environment and a time limit.

use std::ffi::OsStr;
use std::io::{Seek, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

/// Returns what it printed.
pub fn run(
    program: impl AsRef<OsStr>,
    args: &[&str],
    input: &[u8],
    limit: Duration,
) -> Result<String> {
    let name = program.as_ref().display();
    // Files in memory, where pipes could fill up and block either side.
    let in_memory = || memfd_create("tierlockd", MFdFlags::MFD_CLOEXEC).map(std::fs::File::from);
    let (mut stdin, mut stdout) = (in_memory()?, in_memory()?);
    stdin.write_all(input).and_then(|()| stdin.rewind())?;

    let mut command = Command::new(&program);
    command
        .args(args)
        .env_clear()
        .env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin")
        .current_dir("/")
        .process_group(0);
    let mut child = command
        .stdin(stdin)
        .stdout(stdout.try_clone()?)
        .stderr(Stdio::null())
        .spawn()
        .with_context(|| format!("cannot run {name}"))?;
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if start.elapsed() >= limit || stdout.metadata()?.len() > 16 << 20 {
            killpg(Pid::from_raw(child.id().try_into()?), Signal::SIGKILL)?;
            child.wait()?;
            bail!("{name} ran too long or printed too much, and was killed");
        }
        std::thread::sleep(Duration::from_millis(5));
    };
    ensure!(status.success(), "{name} ended with {status}");
    stdout.rewind()?;
    Ok(std::io::read_to_string(stdout).unwrap_or_default())
}
