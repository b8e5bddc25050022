//! Runs the rules of `tierlock-policy` against a host: its config, users, store and logs.
//!
//! The module, the command and the daemon all go through [`Engine`], so they cannot disagree on
//! whether a login is locked.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod admin;
mod answers;
mod audit;
pub mod broker;
pub mod config;
mod engine;
mod event;
mod fault;
pub mod files;
mod identity;
pub mod journal;
mod ledger;
mod links;
mod login;
pub mod messages;
mod repair;
mod secret;
mod spill;
pub mod status;
pub mod store;
mod sweep;
pub mod text;
mod transaction;

pub use admin::Actor;
pub use config::Config;
pub use engine::Engine;
pub use event::{Event, Facts, Kind, Level};
pub use fault::{Fault, Result};
pub use identity::resolve;
pub use ledger::{Addresses, Case, Change, Ledger, Notes, Scope, Subject, format1};
pub use login::{Failed, Login, Proof, Reporter, Request, Step, Verdict};
pub use repair::Repaired;
pub use secret::{fingerprint, random};
pub use tierlock_policy as policy;

/// A heap sort: each use of the standard one adds several pages to the module.
pub(crate) fn sorted<T: Ord>(items: Vec<T>) -> Vec<T> {
    std::collections::BinaryHeap::from(items).into_sorted_vec()
}

/// The wall clock.
pub fn now() -> policy::Time {
    std::time::SystemTime::now().into()
}
