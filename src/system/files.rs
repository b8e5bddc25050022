//! File access from inside someone else's process, whose umask, group and limits are not ours.

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{Flock, FlockArg, OFlag};
use nix::sys::resource::{Resource, getrlimit};

/// For what other logins append between our look at a file's size and our write.
pub const APPEND_MARGIN: u64 = 1 << 20;

/// Never follows a link or waits on a pipe, and creates files for their owner alone.
pub fn options() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.custom_flags((OFlag::O_NOFOLLOW | OFlag::O_NONBLOCK).bits()).mode(0o600);
    options
}

/// Turns "no such file" into `None`.
pub fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Creates a folder with exactly this mode, and its missing parents open to all.
pub fn create_dir(dir: &Path, mode: u32) -> io::Result<()> {
    if let Some(parent) = dir.parent().filter(|parent| !parent.exists() && parent.is_absolute()) {
        create_dir(parent, 0o755)?;
    }
    match DirBuilder::new().mode(mode).create(dir) {
        Ok(()) => fs::set_permissions(dir, Permissions::from_mode(mode)),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        Err(error) => Err(error),
    }
}

/// Writing past `ulimit -f` raises a signal that would kill the host program, so ask first.
pub fn ensure_may_reach(size: u64) -> io::Result<()> {
    let (limit, _) = getrlimit(Resource::RLIMIT_FSIZE)?;
    if u128::from(limit) < u128::from(size) { Err(Errno::EFBIG.into()) } else { Ok(()) }
}

/// Writes a synced file beside `path`, then has `publish` give it that name.
pub fn write_whole(
    path: &Path,
    contents: &[u8],
    mode: u32,
    publish: fn(&Path, &Path) -> io::Result<()>,
) -> io::Result<()> {
    ensure_may_reach(contents.len() as u64)?;
    let draft = with_suffix(path, &format!(".{:016x}", crate::random()));
    let mut file = options().write(true).create_new(true).open(&draft)?;
    let written = file
        .write_all(contents)
        .and_then(|()| file.set_permissions(Permissions::from_mode(mode)))
        .and_then(|()| file.sync_all())
        .and_then(|()| publish(&draft, path));
    let _ = fs::remove_file(&draft);
    written
}

/// Readers see the old contents or the new, whenever the writer dies.
pub fn replace(path: &Path, contents: &[u8], mode: u32) -> io::Result<()> {
    write_whole(path, contents, mode, |draft, path| fs::rename(draft, path))
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Locks a file, or gives `None` after `patience`: the holder may have been stopped by its user.
/// The lock belongs to the open file, so it works between threads and across PID namespaces.
pub fn lock(mut file: File, patience: Duration) -> io::Result<Option<Flock<File>>> {
    let start = Instant::now();
    let mut slept = Duration::ZERO;
    loop {
        match Flock::lock(file, FlockArg::LockExclusiveNonblock) {
            Ok(held) => return Ok(Some(held)),
            Err((unlocked, Errno::EWOULDBLOCK | Errno::EINTR)) => file = unlocked,
            Err((_, errno)) => return Err(errno.into()),
        }
        if start.elapsed().max(slept) >= patience {
            return Ok(None);
        }
        let pause = (slept / 8).clamp(Duration::from_micros(100), Duration::from_millis(2));
        std::thread::sleep(pause);
        slept += pause;
    }
}
