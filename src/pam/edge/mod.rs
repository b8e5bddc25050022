//! Everything that touches libpam's pointers. The rest of the module is safe code.

#![allow(unsafe_code)]

mod conversation;
mod handle;
mod hooks;
mod intercept;
mod syslog;

pub use handle::{Handle, Item};
pub use syslog::Syslog;
