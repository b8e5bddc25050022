//! A program keeps the module loaded for as long as it runs, through any upgrade.
//!
//! Every release so far misses something that a later one writes. 0.1.0 cannot read the store.
//! 0.2.0 has a spill area of its own, and takes a policy with a newer key or preset for broken.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use tierlock_stack::Finding;

use super::settings::matching;

/// These only hold a session open, and take no further login. The kernel cuts a name at 15 bytes.
const SESSION_HOLDERS: &str = "sshd sshd-session sshd-auth login su sudo runuser cron crond atd \
    (sd-pam) gdm-session-wor lightdm sddm-helper greetd xrdp-sesexec cockpit-session";

pub fn check() -> Vec<Finding> {
    let processes = matching(Path::new("/proc/[0-9]*"));
    let outdated = processes.iter().filter(|process| is_outdated(process));
    let owners: BTreeSet<_> = outdated.filter_map(|process| owner(process)).collect();
    let finding = |(name, fix)| {
        let problem = format!(
            "{name} still runs the module from before an upgrade, which can let in someone who is locked"
        );
        Finding::fault("outdated-module", problem, fix)
    };
    owners.into_iter().map(finding).collect()
}

fn is_outdated(process: &Path) -> bool {
    let is_replaced = |map: &str| map.contains("/pam_tierlock.so") && map.ends_with(" (deleted)");
    read(process, "maps").is_some_and(|maps| maps.lines().any(is_replaced))
        && read(process, "comm")
            .is_some_and(|name| !SESSION_HOLDERS.split(' ').any(|it| it == name))
}

/// What to restart, and how. A worker's own name, such as Dovecot's `auth`, would tell nobody.
fn owner(process: &Path) -> Option<(String, String)> {
    if let Some(unit) = unit(process) {
        let fix = format!("run `systemctl restart {}`", shlex::try_quote(&unit).ok()?);
        return Some((unit, fix));
    }
    let name =
        leader(process).and_then(|it| read(&it, "comm")).or_else(|| read(process, "comm"))?;
    Some((name.clone(), format!("restart {name}")))
}

/// Without systemd, every process has the control group of the first.
fn unit(process: &Path) -> Option<String> {
    let first = read(Path::new("/proc/1"), "cgroup");
    let groups = read(process, "cgroup").filter(|own| Some(own) != first.as_ref())?;
    let mut names = groups.rsplit_once("/system.slice/")?.1.split(['/', '\n']);
    names.find(|name| name.ends_with(".service")).map(String::from)
}

/// Of its process group.
fn leader(process: &Path) -> Option<PathBuf> {
    let stat = read(process, "stat")?;
    Some(Path::new("/proc").join(stat.rsplit_once(") ")?.1.split(' ').nth(2)?))
}

fn read(process: &Path, file: &str) -> Option<String> {
    Some(String::from_utf8_lossy(&fs::read(process.join(file)).ok()?).trim_end().into())
}
