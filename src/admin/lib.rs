//! What an administrator asks of a host, through the command or the daemon. The module links none
//! of it.

#![forbid(unsafe_code)]

pub mod ask;
pub mod calls;
mod changes;
pub mod faillock;
pub mod firewall;
pub mod fleet;
pub mod lengths;
pub mod list;
pub mod sshd;
pub mod status;
pub mod syslog;
pub mod utmp;

pub use changes::*;
