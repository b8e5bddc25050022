//! What the command and the daemon share, and the module must not link.

#![forbid(unsafe_code)]

pub mod broker;
pub mod false_locks;
pub mod fleet;
pub mod geoip;
pub mod settings;
pub mod sshd;
pub mod syslog;
pub mod utmp;
