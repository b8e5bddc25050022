//! A change to the host that can be shown, tried on paper, made and taken back.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use diffy::DiffOptions;
use tierlock_stack::Stacks;

use crate::content::Content;
use crate::tools::run;

/// Our profile of authselect's.
pub const PROFILE_DIR: &str = "/etc/authselect/custom/tierlock";

pub struct Change {
    pub before: Content,
    pub after: Content,
    /// The plan's command makes it.
    is_by_command: bool,
}

#[derive(Default)]
pub struct Plan {
    /// The stacks as they will be.
    pub stacks: Stacks,
    /// Stacks that pass the logins which the new ones should, where those are not today's.
    pub(crate) model: Option<Stacks>,
    pub changes: BTreeMap<PathBuf, Change>,
    /// To run once the files are written, and the command that takes it back.
    pub command: Vec<String>,
    pub undo_command: Vec<String>,
    /// To run last. They start and stop the daemon, so no login depends on them.
    pub unit_commands: Vec<Vec<String>>,
    pub notes: Vec<String>,
    /// From what pam_faillock did.
    pub differences: Vec<String>,
}

impl Plan {
    pub(super) fn new() -> Plan {
        Plan { stacks: Stacks::new(None), ..Plan::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.unit_commands.is_empty()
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
            let name = path.display().to_string();
            let mut options = DiffOptions::new();
            options.set_original_filename(name.clone()).set_modified_filename(name);
            options.create_patch(&before, &after).to_string()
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
