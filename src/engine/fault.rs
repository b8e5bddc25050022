//! What can go wrong below the rules.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use nix::errno::Errno;

pub type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("cannot {action} {}: {error}", path.display())]
    Io { action: &'static str, path: PathBuf, error: io::Error },
    #[error("cannot read the user database: {0}")]
    Users(Errno),
    #[error("another process is holding the store")]
    Busy,
    #[error("the store is damaged ({0})")]
    Damaged(&'static str),
    #[error(
        "the store has format {0}, and this version reads format {current}: upgrade tierlock",
        current = crate::store::FORMAT
    )]
    NewerFormat(u32),
    #[error("cannot write the store: {0}")]
    Lmdb(String),
    #[error("cannot reach the broker at {}: it is not running", .0.display())]
    NoBroker(PathBuf),
    #[error("the broker refused: {0}")]
    Broker(String),
    #[error("the broker is busy with this user's other requests")]
    Crowded,
    #[error("the broker does not serve this user")]
    Unserved,
}

impl Fault {
    /// The process ran into its resource limits, which an ordinary user can set for `su`.
    pub fn is_starvation(&self) -> bool {
        match self {
            Fault::Io { error, .. } => is_starvation(error),
            Fault::Users(errno) => is_starvation(&(*errno).into()),
            _ => false,
        }
    }

    /// A web server that no broker serves has the same fault at each request.
    pub(crate) fn is_worth_a_line(&self) -> bool {
        static LAST_LOGGED: AtomicU64 = AtomicU64::new(0);
        match self {
            // The broker logs this itself.
            Fault::Unserved => false,
            Fault::NoBroker(_) => {
                let ten_minutes = crate::now().0 / 600_000;
                LAST_LOGGED.swap(ten_minutes, Ordering::Relaxed) != ten_minutes
            }
            _ => true,
        }
    }

    pub(crate) fn is_full_disk(&self) -> bool {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        matches!(self, Fault::Io { error, .. } if matches!(error.kind(), StorageFull | QuotaExceeded))
    }

    pub fn is_forbidden(&self) -> bool {
        matches!(self, Fault::Io { error, .. } if error.kind() == io::ErrorKind::PermissionDenied)
    }
}

pub(crate) fn is_starvation(error: &io::Error) -> bool {
    let errno = error.raw_os_error().map(Errno::from_raw);
    error.kind() == io::ErrorKind::OutOfMemory
        || matches!(errno, Some(Errno::EMFILE | Errno::ENFILE | Errno::EFBIG))
}

/// Says what was being done, and to which file, when an I/O call failed.
pub(crate) trait During<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> During<T> for std::result::Result<T, E> {
    fn during(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|error| Fault::Io { action, path: path.to_owned(), error: error.into() })
    }
}
