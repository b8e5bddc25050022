//! A change to the host that can be shown, tried on paper, made and taken back.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use similar::TextDiff;
use tierlock_stack::Stacks;

use super::content::Content;

/// Our profile of authselect's.
pub const PROFILE_DIR: &str = "/etc/authselect/custom/tierlock";

pub struct Change {
    pub before: Content,
    pub after: Content,
    /// The plan's command makes it.
    is_by_command: bool,
}

pub struct Plan {
    /// The stacks as they will be.
    pub stacks: Stacks,
    pub changes: BTreeMap<PathBuf, Change>,
    /// To run once the files are written, and the command that takes it back.
    pub command: Vec<String>,
    pub undo_command: Vec<String>,
    pub notes: Vec<String>,
    /// From what pam_faillock did.
    pub differences: Vec<String>,
}

impl Plan {
    pub(super) fn new() -> Plan {
        let (changes, command, undo_command, notes, differences) = Default::default();
        Plan { stacks: Stacks::new(None), changes, command, undo_command, notes, differences }
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// What will stand at `path`.
    pub(super) fn read(&self, path: &Path) -> Result<Content> {
        self.changes.get(path).map_or_else(|| Content::at(path), |it| Ok(it.after.clone()))
    }

    pub(super) fn write(&mut self, path: impl AsRef<Path>, after: Content) -> Result<()> {
        self.note_change(path.as_ref(), after, false)
    }

    /// Notes what the command will write.
    pub(super) fn expect(&mut self, path: &Path, after: Content) -> Result<()> {
        self.note_change(path, after, true)
    }

    fn note_change(&mut self, path: &Path, after: Content, is_by_command: bool) -> Result<()> {
        let before = Content::at(path)?;
        self.changes.remove(path);
        self.stacks.drafts.remove(path);
        if after == before {
            return Ok(());
        }
        // Where a copy goes, libpam finds the file that it hid.
        let hidden =
            self.stacks.dirs.iter().skip(1).filter_map(|it| Some(it.join(path.file_name()?)));
        let seen = match &after {
            Content::File(bytes) => bytes.clone(),
            Content::Link(target) => self.stacks.contents(&path.with_file_name(target))?,
            Content::Absent => {
                hidden.filter_map(|it| std::fs::read(it).ok()).next().unwrap_or_default()
            }
        };
        self.stacks.drafts.insert(path.into(), seen);
        self.changes.insert(path.into(), Change { before, after, is_by_command });
        Ok(())
    }

    /// Leaves out pam-auth-update's and authselect's own books.
    pub fn diff(&self) -> String {
        let text = |content: &Content| match content {
            Content::Absent => String::new(),
            Content::File(bytes) => String::from_utf8_lossy(bytes).into_owned(),
            Content::Link(target) => format!("(a link to {})\n", target.display()),
        };
        let is_shown = |path: &Path| path.starts_with("/etc") && !path.starts_with(PROFILE_DIR);
        let diff = |(path, change): (&PathBuf, &Change)| {
            let (before, after) = (text(&change.before), text(&change.after));
            let name = path.to_string_lossy();
            TextDiff::from_lines(&before, &after).unified_diff().header(&name, &name).to_string()
        };
        self.changes.iter().filter(|(path, _)| is_shown(path)).map(diff).collect()
    }

    /// Writes the files in `dir`.
    pub fn write_files_in(&self, dir: &str) -> Result<()> {
        let mut changes = self.changes.iter().filter(|(path, _)| path.starts_with(dir));
        changes.try_for_each(|(path, change)| change.after.put(path))
    }

    /// Files are removed last, as the command may still need them.
    pub fn apply(&self) -> Result<()> {
        let put = |are_removed: bool| {
            let own = self.changes.iter().filter(|(_, change)| !change.is_by_command);
            own.filter(|(_, change)| (change.after == Content::Absent) == are_removed)
                .try_for_each(|(path, change)| change.after.put(path))
        };
        put(false)?;
        run(&self.command)?;
        put(true)
    }

    /// Goes on past a failure, and returns the first.
    pub fn roll_back(&self) -> Result<()> {
        let restore = |(path, change): (&PathBuf, &Change)| match Content::at(path) {
            Ok(now) if now == change.before => Ok(()),
            _ => change.before.put(path),
        };
        let results: Vec<Result<()>> = self.changes.iter().map(restore).collect();
        // The files are back already. This only sets the tool's own books right.
        let _ = run(&self.undo_command);
        results.into_iter().collect()
    }
}

pub(super) fn words(words: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    words.into_iter().map(|word| word.to_string()).collect()
}

/// Where a tool of the system is, whatever the caller's `PATH`.
pub(super) fn find_tool(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let dirs = std::env::split_paths(&path).chain(["/usr/sbin", "/usr/bin"].map(PathBuf::from));
    dirs.map(|dir| dir.join(name)).find(|path| path.is_file())
}

pub(super) fn run(command: &[String]) -> Result<String> {
    run_with(command, |_| ())
}

/// Returns standard output. No command at all succeeds.
pub(super) fn run_with(words: &[String], prepare: impl FnOnce(&mut Command)) -> Result<String> {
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
