//! A program keeps the module loaded for as long as it runs, through any upgrade.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use tierlock_stack::Finding;

use super::settings::matching;

/// These only hold a session open, and take no further login.
const SESSION_HOLDERS: [&str; 9] =
    ["sshd", "sshd-session", "login", "su", "sudo", "runuser", "cron", "crond", "(sd-pam)"];

pub fn check() -> Option<Finding> {
    let is_replaced = |map: &str| map.contains("/pam_tierlock.so") && map.ends_with(" (deleted)");
    let program = |process: PathBuf| {
        let maps = fs::read(process.join("maps")).ok()?;
        String::from_utf8_lossy(&maps).lines().find(|map| is_replaced(map))?;
        let name = fs::read_to_string(process.join("comm")).ok()?.trim_end().to_owned();
        (!SESSION_HOLDERS.contains(&name.as_str())).then_some(name)
    };
    let programs: BTreeSet<_> =
        matching(Path::new("/proc/[0-9]*")).into_iter().filter_map(program).collect();
    let names = Vec::from_iter(programs).join(", ");
    (!names.is_empty()).then(|| {
        Finding::warning(
            "outdated-module",
            format!("the module from before an upgrade, which may not see every lock, still runs in {names}"),
            format!("restart {names}"),
        )
    })
}
