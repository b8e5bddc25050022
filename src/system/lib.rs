//! What tierlock asks of the operating system: files, users, the clock and random numbers, and the
//! one place where foreign text is made harmless.
//!
//! All of it may run inside someone else's process, whose umask, group and limits are not ours.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod fault;
pub mod files;
mod hash;
pub mod links;
mod random;
pub mod text;
pub mod users;

pub use fault::{During, Fault, Result, is_starvation};
pub use hash::{Secret, fingerprint};
pub use random::random;

/// The wall clock.
pub fn now() -> tierlock_policy::Time {
    std::time::SystemTime::now().into()
}
