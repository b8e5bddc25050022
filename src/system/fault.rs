//! A system call that failed, with what it was for.

use std::io;
use std::path::{Path, PathBuf};

use nix::errno::Errno;

pub type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("cannot {action} {}: {error}", path.display())]
    Io { action: &'static str, path: PathBuf, error: io::Error },
    #[error("cannot read the user database: {0}")]
    Users(Errno),
}

impl Fault {
    /// The process ran into its resource limits, which an ordinary user can set for `su`.
    pub fn is_starvation(&self) -> bool {
        match self {
            Fault::Io { error, .. } => is_starvation(error),
            Fault::Users(errno) => is_starvation(&(*errno).into()),
        }
    }

    pub fn is_full_disk(&self) -> bool {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        matches!(self, Fault::Io { error, .. } if matches!(error.kind(), StorageFull | QuotaExceeded))
    }

    pub fn is_forbidden(&self) -> bool {
        matches!(self, Fault::Io { error, .. } if error.kind() == io::ErrorKind::PermissionDenied)
    }
}

pub fn is_starvation(error: &io::Error) -> bool {
    let errno = error.raw_os_error().map(Errno::from_raw);
    error.kind() == io::ErrorKind::OutOfMemory
        || matches!(errno, Some(Errno::EMFILE | Errno::ENFILE | Errno::EFBIG))
}

/// Says what was being done, and to which file, when an I/O call failed.
pub trait During<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> During<T> for std::result::Result<T, E> {
    fn during(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|error| Fault::Io { action, path: path.to_owned(), error: error.into() })
    }
}
