//! Takes a login through its steps on one host.
//!
//! A [`Login`] asks the store, which runs the rules, and tells the [`Log`] what happened. A process
//! that cannot reach the store sends the same steps to the [`broker`], which does so for it.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

pub mod broker;
mod engine;
mod log;
mod login;
mod renames;

pub use engine::Engine;
pub use log::Log;
pub use login::{Failed, Login, Proof, Reporter, Request, Step, Verdict, count_abandoned};
