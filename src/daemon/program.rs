//! Runs another program, with no shell, a clean environment and a time limit.

use std::ffi::OsStr;
use std::fmt;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tierlock_system::text;

const MOST_OUTPUT: u64 = 16 << 20;
/// How much of the end of its error output is reported.
const COMPLAINT: u64 = 500;

/// A program that ran and failed.
#[derive(Debug)]
pub struct Failed {
    name: String,
    /// `None` if it had to be killed.
    pub status: Option<ExitStatus>,
    complaint: String,
}

impl fmt::Display for Failed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.status {
            Some(status) => write!(f, "{} ended with {status}", self.name)?,
            None => write!(f, "{} ran too long or printed too much, and was killed", self.name)?,
        }
        if self.complaint.is_empty() { Ok(()) } else { write!(f, ": {}", self.complaint) }
    }
}

impl std::error::Error for Failed {}

/// Returns what it printed.
pub fn run(
    program: impl AsRef<OsStr>,
    args: &[&str],
    input: &[u8],
    limit: Duration,
) -> Result<String> {
    let name = program.as_ref().display();
    // Files in memory, where pipes could fill up and block either side.
    let in_memory = || memfd_create("tierlockd", MFdFlags::MFD_CLOEXEC).map(File::from);
    let (mut stdin, mut stdout, stderr) = (in_memory()?, in_memory()?, in_memory()?);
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
        .stderr(stderr.try_clone()?)
        .spawn()
        .with_context(|| format!("cannot run {name}"))?;
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break Some(status);
        }
        if start.elapsed() >= limit
            || stdout.metadata()?.len() + stderr.metadata()?.len() > MOST_OUTPUT
        {
            killpg(Pid::from_raw(child.id().try_into()?), Signal::SIGKILL)?;
            child.wait()?;
            break None;
        }
        std::thread::sleep(Duration::from_millis(5));
    };
    if !status.is_some_and(|status| status.success()) {
        return Err(
            Failed { name: name.to_string(), status, complaint: last_words(stderr)? }.into()
        );
    }
    stdout.rewind()?;
    Ok(std::io::read_to_string(stdout).unwrap_or_default())
}

fn last_words(mut output: File) -> Result<String> {
    let mut end = Vec::new();
    output.seek(SeekFrom::Start(output.metadata()?.len().saturating_sub(COMPLAINT)))?;
    output.take(COMPLAINT).read_to_end(&mut end)?;
    Ok(text::inert_up_to(end.trim_ascii(), 2 * COMPLAINT as usize))
}
