//! The store, and the permissions of our files.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::geteuid;
use tierlock_config::Config;
use tierlock_engine::Engine;
use tierlock_journal as journal;
use tierlock_policy::Span;
use tierlock_stack::Finding;
use tierlock_store::Reach;
use tierlock_store::{self as store, Fault};
use tierlock_system::now;

pub fn store(engine: &Engine) -> Vec<Finding> {
    let dir = &engine.config.state_dir;
    let mut findings = Vec::new();
    match store::verify(dir).and_then(|()| engine.store.read(Reach::All, |ledger| Ok(ledger.backlog()))) {
        Ok(0) => {}
        Ok(backlog) => findings.push(Finding::warning(
            "spill",
            format!("{backlog} changes wait in the spill area, which a reboot empties"),
            format!("if they stay, free space in {}, or end the stopped process that holds its lock file", dir.display()),
        )),
        Err(fault @ Fault::Damaged(_)) => findings.push(Finding::fault("store", fault.to_string(), "run `tierlock repair`")),
        Err(fault @ Fault::NewerFormat { .. }) => findings.push(Finding::fault("store", fault.to_string(), "install the newer version again")),
        Err(fault) => findings.push(Finding::fault("store", fault.to_string(), format!("make {} a folder that root can use", dir.display()))),
    }
    findings.extend(evictions(engine));
    for dir in [dir, &engine.config.journal.dir] {
        findings.extend(unwritable(dir).map(|why| {
            Finding::fault(
                "disk",
                format!("{} is {why}", dir.display()),
                "make its file system writable, with room",
            )
        }));
    }
    findings.extend(store::set_aside_files(dir).iter().map(|file| {
        Finding::warning(
            "set-aside",
            format!("a damaged store was set aside as {}", file.display()),
            "run `tierlock repair`, then delete that file",
        )
    }));
    findings
}

fn evictions(engine: &Engine) -> Option<Finding> {
    let evicted = engine.store.read(Reach::All, |ledger| ledger.evictions()).ok()?;
    let (locks, last) = (evicted.locks, evicted.last.to_second());
    (locks > 0 && now() < evicted.last + Span::DAY).then(|| {
        Finding::warning(
            "evicted",
            format!("floods have filled the store and ended {locks} locks on addresses and invented names early, the last at {last}"),
            "find the networks with `tierlock report`, and lock each whole with `tierlock lock --source`; this finding ends a day after the flood",
        )
    })
}

fn unwritable(dir: &Path) -> Option<&'static str> {
    let disk = dir.ancestors().find_map(|dir| nix::sys::statvfs::statvfs(dir).ok())?;
    let is_read_only = disk.flags().contains(nix::sys::statvfs::FsFlags::ST_RDONLY);
    is_read_only
        .then_some("read-only")
        .or((disk.blocks_free() == 0 && disk.blocks() > 0).then_some("on a full disk"))
}

pub fn permissions(config: &Config) -> Vec<Finding> {
    let state = &config.state_dir;
    let mut paths = vec![
        (state.clone(), 0o022, "700"),
        (store::data_path(state), 0o077, "600"),
        (state.join("key"), 0o077, "600"),
        (state.join("lock"), 0o077, "600"),
        (config.run_dir.clone(), 0o022, "755"),
        (config.journal.dir.clone(), 0o027, "750"),
    ];
    paths.extend(
        journal::days(&config.journal.dir)
            .unwrap_or_default()
            .into_iter()
            .map(|day| (day.path, 0o027, "640")),
    );
    paths.iter().filter_map(|(path, forbidden, mode)| too_open(path, *forbidden, mode)).collect()
}

/// `forbidden` are the mode bits that must be clear, and `mode` is the one to recommend.
pub fn too_open(path: &Path, forbidden: u32, mode: &str) -> Option<Finding> {
    let (metadata, path) = (path.metadata().ok()?, quoted(path));
    (metadata.mode() & forbidden != 0 || ![0, geteuid().as_raw()].contains(&metadata.uid())).then(
        || {
            let problem = format!(
                "{path} is open to other users (uid {}, mode {:o})",
                metadata.uid(),
                metadata.mode() & 0o7777
            );
            Finding::fault(
                "permissions",
                problem,
                format!("run `chown root {path}; chmod {mode} {path}`"),
            )
        },
    )
}

/// For a command that is to be pasted into a shell.
pub fn quoted(path: &Path) -> String {
    shlex::try_quote(&path.to_string_lossy()).unwrap_or_default().into()
}
