//! `pam_tierlock.so`: PAM items in, return codes out.
//!
//! The module is a guest in someone else's process. It starts no thread, sets no signal handler,
//! reads no environment, prints nothing, and keeps no descriptor or lock between calls.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod admission;
mod authentication;
mod desk;
mod edge;
mod identity;
mod prompts;
mod request;
mod transaction;
