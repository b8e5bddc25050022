//! Finds the logs, and reads them.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::mem;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, bail, ensure};
use tierlock_journal as journal;
use tierlock_policy::{Span, Time};
use tierlock_system::now;

use super::lines::Lines;
use super::reader::Reader;
use super::{Log, Survey, guessers, overlap, years};
use crate::progress::{Metered, Progress};

const STANDARD_INPUT: &str = "-";
const SYSLOG_FILES: [&str; 2] = ["/var/log/auth.log*", "/var/log/secure*"];
/// Anyone can log under sshd's name, and only root can do so with this uid. The facilities are
/// auth and authpriv, where other services tell of failed passwords.
const JOURNALCTL: &str = "--quiet --no-pager --all --output=json _UID=0 \
    --output-fields=MESSAGE,SYSLOG_IDENTIFIER,_HOSTNAME,_PID \
    SYSLOG_IDENTIFIER=sshd SYSLOG_IDENTIFIER=sshd-session SYSLOG_IDENTIFIER=sshd-auth \
    + _UID=0 SYSLOG_FACILITY=4 SYSLOG_FACILITY=10";

impl Log {
    /// The files that are named, else standard input, else the host's own logs.
    pub fn read(named: &[PathBuf], own_journal: &Path, progress: &dyn Progress) -> Result<Log> {
        let mut log = Log::default();
        match named {
            [] if !is_input_redirected() => log = Log::of_this_host(own_journal, progress)?,
            [] => log.read_files(&[STANDARD_INPUT.into()], progress)?,
            named => log.read_files(named, progress)?,
        }
        log.finish()
    }

    /// One log that is already open, and was last written to at `written`.
    pub fn from_reader(name: &str, input: impl Read, written: Time) -> Result<Log> {
        let mut log = Log::default();
        log.read_one(name, input, written)?;
        log.finish()
    }

    fn finish(mut self) -> Result<Log> {
        self.ensure_attempts()?;
        years::date(mem::take(&mut self.undated), &mut self.attempts);
        if let Some([one, other]) = overlap::find(&self.inputs, &self.attempts) {
            self.warnings.push(format!(
                "{one} and {other} cover the same time on one host; \
                 an attempt that is in both counts twice"
            ));
        }
        // The lines of a host where nobody reached PAM would only make it look like one more.
        let tried = self.attempts.iter().filter(|it| it.reaches_pam());
        let hosts: HashSet<u32> = tried.map(|it| it.host).collect();
        self.attempts.retain(|attempt| attempt.times > 0 && hosts.contains(&attempt.host));
        self.attempts.sort_by_key(|attempt| (attempt.host, attempt.at));
        guessers::mark(&mut self);
        Ok(self)
    }

    /// Each of these tells of the same attempts, so the first that holds any is enough.
    fn of_this_host(own_journal: &Path, progress: &dyn Progress) -> Result<Log> {
        let [mut syslog, mut systemd, mut own] = <[Log; 3]>::default();
        let files = SYSLOG_FILES.iter().flat_map(|pattern| glob::glob(pattern)).flatten().flatten();
        syslog.read_files(&files.filter(|it| it.is_file()).collect::<Vec<_>>(), progress)?;
        if syslog.has_attempts() {
            return Ok(syslog);
        }
        systemd.read_systemd_journal(progress)?;
        if !systemd.has_attempts() && journal::days(own_journal).is_ok_and(|it| !it.is_empty()) {
            own.read_files(&[own_journal.to_owned()], progress)?;
        }
        // With no attempt anywhere, a log that has something to say explains why.
        let logs = [own, systemd, syslog].into_iter().filter(|it| {
            let is_telling = |it: &Survey| it.from_sshd > 0 || !it.other_failures.is_empty();
            it.has_attempts() || it.inputs.iter().any(|(_, survey)| is_telling(survey))
        });
        logs.max_by_key(Log::has_attempts).with_context(|| {
            let advice = match nix::unistd::geteuid().is_root() {
                true => "name the file that sshd logs to",
                false => "reading them takes sudo, or the group adm",
            };
            format!(
                "found no attempts in /var/log/auth.log, /var/log/secure or the systemd journal; \
                 {advice}"
            )
        })
    }

    fn read_systemd_journal(&mut self, progress: &dyn Progress) -> Result<()> {
        let mut command = Command::new("journalctl");
        command.args(JOURNALCTL.split_whitespace()).stdout(Stdio::piped()).stderr(Stdio::null());
        let Ok(mut child) = command.spawn() else { return Ok(()) };
        let records = child.stdout.take().context("journalctl has no output")?;
        progress.expect(None);
        self.read_one("the systemd journal", Metered(records, progress), now())?;
        let status = child.wait()?;
        ensure!(status.success() || !self.has_attempts(), "journalctl ended with {status}");
        Ok(())
    }

    fn read_files(&mut self, named: &[PathBuf], progress: &dyn Progress) -> Result<()> {
        let paths = named.iter().map(|it| files_of(it)).collect::<Result<Vec<_>>>()?.concat();
        let bytes: Option<u64> = paths.iter().map(|path| Some(path.metadata().ok()?.len())).sum();
        progress.expect(bytes.filter(|bytes| *bytes > 0));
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
                self.read_one(&name, Metered(file, progress), written)?;
            }
        }
        Ok(())
    }

    fn read_one(&mut self, name: &str, input: impl Read, written: Time) -> Result<()> {
        let mut reader = Reader::new(self, written);
        Lines::new(input)
            .and_then(|lines| Ok(lines.for_each(|line| reader.read(line))?))
            .with_context(|| format!("cannot read {name}"))?;
        reader.finish(name);
        Ok(())
    }

    fn has_attempts(&self) -> bool {
        self.inputs.iter().any(|(_, survey)| survey.with_attempts > 0)
    }

    /// A quiet week among the rotated copies is no error, but one that was not understood is news.
    fn ensure_attempts(&mut self) -> Result<()> {
        let barren = self.inputs.iter().filter(|(_, survey)| survey.with_attempts == 0);
        let complaint = |(name, survey): &(String, Survey)| {
            format!("found no attempts in {name}: {}", survey.diagnosis())
        };
        if !self.has_attempts() {
            let most_telling = barren.max_by_key(|(_, it)| (it.other_failures.len(), it.lines));
            bail!(most_telling.map(complaint).unwrap_or_default());
        }
        self.warnings.extend(barren.filter(|(_, it)| it.understood * 2 < it.lines).map(complaint));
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
