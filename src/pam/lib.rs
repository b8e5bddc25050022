//! `pam_tierlock.so`: PAM items in, return codes out.
//!
//! The module is a guest in someone else's process. It starts no thread, sets no signal handler,
//! reads no environment, prints nothing, and keeps no descriptor or lock between the host's calls.
//!
//! A login goes one way, down. `edge` takes libpam's call, `transaction` remembers the handle,
//! `authentication` turns each line and answer into a step, and `route` takes that step to the engine.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod admission;
mod authentication;
mod edge;
mod identity;
mod progress;
mod prompts;
mod request;
mod route;
mod terminal;
mod transaction;
