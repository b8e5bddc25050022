//! The journal's files, one for each UTC day, and who may read them.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use nix::unistd::{Group, geteuid};
use tierlock_policy::{Span, Time};
use tierlock_system::{During, Result, files};

/// The group that may read the journal, if it exists.
pub const GROUP: &str = "tierlock";
const FILE_MODE: u32 = 0o640;

/// One day's file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Day {
    pub start: Time,
    pub path: PathBuf,
}

impl Day {
    pub(crate) fn of(dir: &Path, time: Time) -> Day {
        let start = Time(time.0 - time.0 % Span::DAY.0);
        let mut name = start.to_string();
        name.replace_range(10.., ".jsonl");
        Day { start, path: dir.join(name) }
    }

    pub fn end(&self) -> Time {
        self.start + Span::DAY
    }

    pub fn size(&self) -> u64 {
        fs::metadata(&self.path).map_or(0, |metadata| metadata.len())
    }
}

/// The days that have a file, oldest first.
pub fn days(dir: &Path) -> Result<Vec<Day>> {
    let mut days = Vec::new();
    for item in files::if_present(fs::read_dir(dir)).during("read", dir)?.into_iter().flatten() {
        let name = item.during("read", dir)?.file_name();
        let date = name.to_str().and_then(|name| name.strip_suffix(".jsonl"));
        let start = date.and_then(|date| format!("{date}T00:00:00Z").parse().ok());
        days.extend(start.map(|start| Day { start, path: dir.join(name) }));
    }
    days.sort();
    Ok(days)
}

/// Under `su` a new file would belong to the caller's group, so the group is always set.
pub fn share(file: &File) -> io::Result<()> {
    fchown(file, None, readers())?;
    file.set_permissions(Permissions::from_mode(FILE_MODE))
}

pub(crate) fn readers() -> Option<u32> {
    let group = || Group::from_name(GROUP).ok().flatten().map_or(0, |group| group.gid.as_raw());
    geteuid().is_root().then(group)
}
