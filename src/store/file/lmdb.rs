//! The only file that calls LMDB. An environment lives for one commit, so it never crosses a fork
//! and is never open twice.

#![allow(unsafe_code)]

use std::io;
use std::os::fd::BorrowedFd;
use std::path::Path;

use lmdb::{Environment, EnvironmentFlags, Error, Transaction, WriteFlags};
use nix::fcntl::{FcntlArg, FdFlag, fcntl};

use super::{CAPACITY, Durability, Edits};
use crate::{Fault, Result};

/// The caller holds the store's lock, which stands in for LMDB's own: that one has no deadline.
pub(super) fn commit(path: &Path, edits: &Edits, durability: Durability) -> Result<()> {
    try_commit(path, edits, durability).map_err(|error| match error {
        Error::Corrupted | Error::PageNotFound | Error::Invalid | Error::VersionMismatch => {
            Fault::Damaged("LMDB rejects it")
        }
        Error::Other(errno) => {
            let error = io::Error::from_raw_os_error(errno);
            tierlock_system::Fault::Io { action: "write", path: path.to_owned(), error }.into()
        }
        other => Fault::Lmdb(other.to_string()),
    })
}

fn try_commit(path: &Path, edits: &Edits, durability: Durability) -> lmdb::Result<()> {
    let mut flags = EnvironmentFlags::NO_SUB_DIR | EnvironmentFlags::NO_LOCK;
    flags.set(EnvironmentFlags::NO_META_SYNC, durability == Durability::NextCommit);
    let environment = Environment::new()
        .set_flags(flags)
        .set_map_size(CAPACITY as usize)
        .open_with_permissions(path, 0o600)?;
    close_on_exec(&environment);

    let database = environment.open_db(None)?;
    let mut transaction = environment.begin_rw_txn()?;
    for (key, value) in edits {
        match value {
            Some(value) => transaction.put(database, key, value, WriteFlags::empty())?,
            None => match transaction.del(database, key, None) {
                Ok(()) | Err(Error::NotFound) => {}
                Err(error) => return Err(error),
            },
        }
    }
    transaction.commit()
}

/// Another thread of the host may start a user's shell while the environment is open.
fn close_on_exec(environment: &Environment) {
    let mut raw = -1;
    // SAFETY: the environment is open, and `raw` is a valid place for its descriptor.
    if unsafe { lmdb_sys::mdb_env_get_fd(environment.env(), &raw mut raw) } == 0 {
        // SAFETY: LMDB keeps the descriptor open as long as `environment`, which outlives this call.
        let descriptor = unsafe { BorrowedFd::borrow_raw(raw) };
        let _ = fcntl(descriptor, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC));
    }
}
