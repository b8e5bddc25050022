//! Under SELinux, root's own access proves nothing: logins run in other domains.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tierlock_config::Config;
use tierlock_stack::Finding;

const LABEL: &str = "faillog_t";

pub fn is_enforcing() -> bool {
    fs::read("/sys/fs/selinux/enforce").is_ok_and(|mode| mode.starts_with(b"1"))
}

/// A warning, since a local policy may let logins use another label.
pub fn check(config: &Config) -> Vec<Finding> {
    let stock = Config::default();
    let dirs = [
        (&config.state_dir, &stock.state_dir),
        (&config.journal.dir, &stock.journal.dir),
        (&config.run_dir, &stock.run_dir),
    ];
    let mislabelled = |(dir, stock): (&PathBuf, &PathBuf)| {
        let label = type_of(dir).filter(|label| label != LABEL)?;
        let (is_moved, dir) = (dir != stock, dir.display());
        let rule = match is_moved {
            true => format!("semanage fcontext -a -t {LABEL} '{dir}(/.*)?'"),
            false => "semodule -X 200 -i /usr/share/selinux/packages/tierlock.cil".to_owned(),
        };
        Some(Finding::warning(
            "selinux-label",
            format!("{dir} has the SELinux label {label}, where logins may use only {LABEL}"),
            format!("run `{rule} && restorecon -R {dir}`"),
        ))
    };
    dirs.into_iter().filter(|_| is_enforcing()).filter_map(mislabelled).collect()
}

/// The third part of `user:role:type:level`.
fn type_of(path: &Path) -> Option<String> {
    let stat =
        Command::new("stat").args(["--dereference", "--printf=%C"]).arg(path).output().ok()?;
    String::from_utf8_lossy(&stat.stdout).split(':').nth(2).map(String::from)
}
