//! What an administrator asks of a host, through the command or the daemon. The module links none
//! of it.

#![forbid(unsafe_code)]

pub mod calls;
mod changes;
pub mod fleet;
mod repair;
pub mod sshd;
pub mod status;
pub mod syslog;
pub mod utmp;

pub use changes::{Actor, forget, lock, log_change, reset, reset_all};
pub use repair::{Repaired, repair};
