//! The records of accounts, sources and networks: in LMDB, and in the spill area while that fails.
//!
//! [`Store::read`] and [`Store::change`] each lend a [`Ledger`] to a piece of work. The work may run
//! more than once, so it does nothing but use the ledger. From the top down, `store` decides where a
//! change is kept, `ledger` runs the rules on the records, and `file` reads and writes LMDB's pages.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod fault;
mod file;
mod ledger;
mod maintenance;
mod reach;
mod run_folders;
mod spill;
mod store;
mod walk;

pub use fault::{Fault, Result};
pub use file::{CAPACITY, FORMAT, Stamp, data_path, set_aside_files, verify};
pub use ledger::{Among, Listed, LockedUid, Slice};
pub use ledger::{Case, Change, Evictions, Ledger, Outcome, Preferences, format1};
pub use reach::Reach;
pub use run_folders::RunFolders;
pub use spill::Spill;
pub use store::{Notice, Store};
