//! What `enable` changed, with a copy of each file from before and after.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use nix::fcntl::Flock;
use serde::{Deserialize, Serialize};
use tierlock_config::{DEFAULT_STATE_DIR, read_file};
use tierlock_stack::{Finding, Stacks};
use tierlock_system::files;

use crate::content::Content;
use crate::plan::Plan;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    pub files: BTreeSet<PathBuf>,
    pub has_replaced_faillock: bool,
    /// pam_faillock has the last word on who is locked until it is replaced.
    pub observes_beside_faillock: bool,
    pub(super) used_pam_auth_update: bool,
    /// pam_faillock's profiles, which were turned off.
    pub(super) faillock_profiles: BTreeSet<String>,
    /// The profile that ours is derived from.
    pub(super) authselect_profile: Option<String>,
    pub(super) had_faillock_feature: bool,
    /// Those that were not enabled before.
    pub(super) units: BTreeSet<String>,
}

impl Record {
    pub fn dir() -> PathBuf {
        Path::new(DEFAULT_STATE_DIR).join("setup")
    }

    /// Keeps a second `setup` from running at the same time.
    pub fn lock() -> Result<Flock<File>> {
        let held = files::lock(File::open("/etc/pam.d")?, Duration::from_secs(60))?;
        held.context("another `tierlock setup` is running")
    }

    pub fn load() -> Result<Record> {
        let path = Record::dir().join("record.json");
        let Some(bytes) = read_file(&path)? else { return Ok(Record::default()) };
        serde_json::from_slice(&bytes).with_context(|| format!("{} is damaged", path.display()))
    }

    pub fn save(&self) -> Result<()> {
        files::create_dir(Path::new(DEFAULT_STATE_DIR), 0o700)?;
        Content::File(serde_json::to_vec_pretty(self)?).put(&Record::dir().join("record.json"))
    }

    /// Comes before the change, so that `disable` works after a crash in the middle of it. Where
    /// an earlier `enable` has made a backup, that one stays.
    pub fn back_up(&mut self, plan: &Plan) -> Result<()> {
        let edited = self.edited()?;
        files::create_dir(Path::new(DEFAULT_STATE_DIR), 0o700)?;
        for (path, change) in &plan.changes {
            if self.files.insert(path.clone()) {
                change.before.put(&copy("before", path))?;
            }
            // An edit made since then must go on showing, or `disable` would lose it.
            if !edited.contains(path) {
                change.after.put(&copy("after", path))?;
            }
        }
        self.save()
    }

    /// Where making the plan failed or led to faults, puts the files and this record back.
    pub fn undo_unless_sound(
        &self,
        plan: &Plan,
        made: Result<()>,
        faults: &[Finding],
    ) -> Result<()> {
        if made.is_err() || !faults.is_empty() {
            let dir = Record::dir();
            plan.roll_back().map_err(|error| {
                anyhow!("{error:#}; restore the files in {}/before by hand", dir.display())
            })?;
            self.save()?;
        }
        made.map_err(|error| anyhow!("{error:#}; nothing is changed"))
    }

    pub(super) fn before(&self, path: &Path) -> Result<Content> {
        Content::at(&copy("before", path))
    }

    /// The stacks as `enable` found them.
    pub fn old_stacks(&self) -> Result<Stacks> {
        let mut plan = Plan::new();
        self.files.iter().try_for_each(|path| plan.write(path, self.before(path)?))?;
        Ok(plan.stacks.frozen())
    }

    pub(super) fn after(&self, path: &Path) -> Result<Content> {
        Content::at(&copy("after", path))
    }

    /// The files that are not as `enable` left them.
    pub(super) fn edited(&self) -> Result<BTreeSet<PathBuf>> {
        let mut edited = BTreeSet::new();
        for path in &self.files {
            if Content::at(path)? != self.after(path)? {
                edited.insert(path.clone());
            }
        }
        Ok(edited)
    }
}

fn copy(when: &str, path: &Path) -> PathBuf {
    Record::dir().join(when).join(path.strip_prefix("/").unwrap_or(path))
}
