//! Only root may read the relay's settings, and the relay gives up being root. So that it can
//! reload, it leaves one small process behind, whose only deed is to read those files.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitCode, Stdio};

use anyhow::{Context, Result, anyhow};
use signal_hook::consts::SIGHUP;
use tierlock_config::Document;
use tierlock_relay_config::Settings;

use crate::files::Files;

type Answer = Result<Document, String>;

pub enum Keeper {
    Process(Child),
    /// A relay that never was root reads the file itself.
    Unneeded(PathBuf),
}

impl Keeper {
    pub fn start(files: &Files) -> Result<Keeper> {
        if !nix::unistd::geteuid().is_root() {
            return Ok(Keeper::Unneeded(files.relay_conf.clone()));
        }
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["relay", "--keep-settings", "--relay-conf"]).arg(&files.relay_conf);
        command.arg("--conf").arg(&files.conf);
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut keeper = Keeper::Process(child.context("cannot start the reader of the settings")?);
        // Once it has answered, it has its name and outlives a SIGHUP to the whole group.
        keeper.read().map(|_| keeper)
    }

    pub fn read(&mut self) -> Result<Document> {
        match self {
            Keeper::Unneeded(path) => Ok(Settings::read(path)?),
            Keeper::Process(child) => {
                let answer = ask(child);
                let answer =
                    answer.context("the reader of the settings has ended; restart the relay")?;
                answer.map_err(|problem| anyhow!(problem))
            }
        }
    }
}

fn ask(child: &mut Child) -> Option<Answer> {
    child.stdin.as_mut()?.write_all(b"?").ok()?;
    let line = BufReader::new(child.stdout.as_mut()?).lines().next()?.ok()?;
    serde_json::from_str(&line).ok()
}

/// Answers each byte of its input, whatever it is, and ends with the relay.
pub fn serve(path: &Path) -> Result<ExitCode> {
    signal_hook::flag::register(SIGHUP, Default::default())?;
    nix::sys::prctl::set_name(c"tierlock-keeper")?;
    for request in io::stdin().lock().bytes() {
        request?;
        let answer: Answer = Settings::read(path).map_err(|error| error.to_string());
        writeln!(io::stdout(), "{}", serde_json::to_string(&answer)?)?;
    }
    Ok(ExitCode::SUCCESS)
}
