//! Everything that touches libpam's pointers. The rest of the module is safe code.
//!
//! `hooks` and `intercept` are the ways in, by which libpam calls us. `handle`, `conversation` and
//! `syslog` are the ways out, by which we call the host.

#![allow(unsafe_code)]

mod conversation;
mod handle;
mod hooks;
mod intercept;
mod libpam;
mod syslog;

pub use handle::{Handle, Phase};
pub use libpam::{Item, PAM_AUTH_ERR, PAM_IGNORE, PAM_SUCCESS, ResultCode};
pub use syslog::Syslog;
