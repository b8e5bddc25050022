//! Finds the logs, and reads them.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, bail, ensure};
use indicatif::ProgressBar;
use tierlock_journal as journal;
use tierlock_policy::{Span, Time};
use tierlock_system::now;

use super::Log;
use super::lines::Lines;
use super::period::Period;
use super::reader::Reader;
use crate::output;

const STANDARD_INPUT: &str = "-";
const SYSLOG_FILES: [&str; 2] = ["/var/log/auth.log*", "/var/log/secure*"];
/// Anyone can log under sshd's name, and only root can do so with this uid.
const JOURNALCTL: &str = "--quiet --no-pager --all --output=json _UID=0 \
    --output-fields=MESSAGE,SYSLOG_IDENTIFIER,_HOSTNAME,_PID \
    SYSLOG_IDENTIFIER=sshd SYSLOG_IDENTIFIER=sshd-session SYSLOG_IDENTIFIER=sshd-auth";

impl Log {
    /// The files that are named, else standard input, else the host's own logs.
    pub fn read(named: &[PathBuf], own_journal: &Path, progress: &ProgressBar) -> Result<Log> {
        let mut log = Log::default();
        match named {
            [] if !is_input_redirected() => log.read_this_host(own_journal, progress)?,
            [] => log.read_files(&[STANDARD_INPUT.into()], progress)?,
            named => log.read_files(named, progress)?,
        }
        log.ensure_attempts()?;
        log.warn_of_overlap();
        log.attempts.sort_by_key(|attempt| (attempt.host, attempt.at));
        log.mark_guesses();
        Ok(log)
    }

    /// Each of these tells of the same attempts, so the first that holds any is enough.
    fn read_this_host(&mut self, own_journal: &Path, progress: &ProgressBar) -> Result<()> {
        let files = SYSLOG_FILES.iter().flat_map(|pattern| glob::glob(pattern)).flatten().flatten();
        self.read_files(&files.filter(|it| it.is_file()).collect::<Vec<_>>(), progress)?;
        if self.attempts.is_empty() {
            self.inputs.clear();
            self.read_systemd_journal(progress)?;
        }
        if self.attempts.is_empty() && journal::days(own_journal).is_ok_and(|it| !it.is_empty()) {
            self.inputs.clear();
            self.read_files(&[own_journal.to_owned()], progress)?;
        }
        ensure!(
            !self.attempts.is_empty(),
            "found no attempts in /var/log/auth.log, /var/log/secure or the systemd journal; {}",
            match nix::unistd::geteuid().is_root() {
                true => "name the file that sshd logs to",
                false => "reading them takes sudo, or the group adm",
            }
        );
        Ok(())
    }

    fn read_systemd_journal(&mut self, progress: &ProgressBar) -> Result<()> {
        let mut command = Command::new("journalctl");
        command.args(JOURNALCTL.split_whitespace()).stdout(Stdio::piped()).stderr(Stdio::null());
        let Ok(mut child) = command.spawn() else { return Ok(()) };
        let records = child.stdout.take().context("journalctl has no output")?;
        progress.unset_length();
        self.read_one("the systemd journal", progress.wrap_read(records), now())?;
        let status = child.wait()?;
        ensure!(status.success() || self.attempts.is_empty(), "journalctl ended with {status}");
        Ok(())
    }

    fn read_files(&mut self, named: &[PathBuf], progress: &ProgressBar) -> Result<()> {
        let paths = named.iter().map(|it| files_of(it)).collect::<Result<Vec<_>>>()?.concat();
        match paths.iter().map(|path| Some(path.metadata().ok()?.len())).sum() {
            Some(bytes @ 1..) => progress.set_length(bytes),
            _ => progress.unset_length(),
        }
        let mut seen = HashSet::new();
        for path in paths {
            let (name, file) = match path.to_string_lossy() {
                name if name == STANDARD_INPUT => ("standard input".into(), standard_input()),
                name => (name, File::open(&path)),
            };
            let file = file.map_err(|error| unreadable(&name, &error))?;
            let metadata = file.metadata()?;
            // Some archives date their files at the epoch.
            let written = Some(Time::from(metadata.modified()?))
                .filter(|it| metadata.is_file() && *it - Time::default() > Span::DAY * 365);
            if seen.insert((metadata.dev(), metadata.ino())) {
                let written = written.map_or(now(), |written| written.min(now()));
                self.read_one(&name, progress.wrap_read(file), written)?;
            }
        }
        Ok(())
    }

    fn read_one(&mut self, name: &str, input: impl Read, written: Time) -> Result<()> {
        let start = self.attempts.len();
        let mut reader = Reader::new(self);
        Lines::new(input)
            .and_then(|lines| Ok(lines.for_each(|line| reader.read(line))?))
            .with_context(|| format!("cannot read {name}"))?;
        let survey = reader.finish(written);
        self.periods.extend(Period::of(name, &self.attempts[start..]));
        self.inputs.push((name.to_owned(), survey));
        Ok(())
    }

    /// Equal lines may be two attempts, so copies cannot be told from them and taken out.
    fn warn_of_overlap(&mut self) {
        if let Some([one, other]) = Period::overlapping(&mut self.periods) {
            output::warn(format_args!(
                "{one} and {other} cover the same time on one host; \
                 an attempt that is in both counts twice"
            ));
        }
    }

    /// A quiet week among the rotated copies is no error, but one that was not understood is news.
    fn ensure_attempts(&self) -> Result<()> {
        let barren = self.inputs.iter().filter(|(_, survey)| survey.with_attempts == 0);
        let complaint = |(name, survey): &(String, super::Survey)| {
            format!("found no attempts in {name}: {}", survey.diagnosis())
        };
        if self.attempts.is_empty() {
            bail!(barren.max_by_key(|(_, it)| it.lines).map(complaint).unwrap_or_default());
        }
        barren.filter(|(_, it)| it.understood * 2 < it.lines).map(complaint).for_each(output::warn);
        Ok(())
    }
}

/// A folder stands for the days of tierlock's journal in it.
fn files_of(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let days = journal::days(path)?;
    ensure!(
        !days.is_empty(),
        "{} is a folder, and holds no journal of tierlock's; name the logs in it",
        path.display()
    );
    Ok(days.into_iter().map(|day| day.path).collect())
}

fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// Neither a terminal nor /dev/null.
fn is_input_redirected() -> bool {
    let metadata = standard_input().and_then(|input| input.metadata());
    metadata.is_ok_and(|metadata| !metadata.file_type().is_char_device())
}

fn unreadable(name: &str, error: &io::Error) -> anyhow::Error {
    let is_forbidden = error.kind() == io::ErrorKind::PermissionDenied;
    let hint = if is_forbidden { "; run this with sudo, or join the file's group" } else { "" };
    anyhow::anyhow!("cannot read {name}: {error}{hint}")
}
