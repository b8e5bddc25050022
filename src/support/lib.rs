//! What the command and the daemon share, and the module must not link.

#![forbid(unsafe_code)]

pub mod syslog;
