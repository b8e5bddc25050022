//! What the end-to-end tests share.
//!
//! A [`Host`] is a private PAM stack with a clock that tests move, and needs no privilege.
//! A [`Machine`] is a throw-away copy of the whole system, for sshd, sudo and packages.

mod fleet;
mod geoip;
mod host;
mod login;
mod machine;
mod network;
mod process;
mod servers;
mod site;
mod slow;
pub mod stacks;

pub use fleet::Member;
pub use host::{Host, START};
pub use login::{Login, Outcome, Session};
pub use machine::Machine;
pub use network::{Clients, SERVER_4};
pub use process::{Background, Run, eventually, skip};
pub use serde_json::{Value, json};
pub use servers::{
    Certificate, Redis, Server, metrics, new_loopback, ready, unpacked, wait_for_metric, web,
};
pub use site::{ADMIN, Site};
pub use slow::SlowVerifier;
pub use tierlock_rig::libpam::{AUTH_ERR, Item, SILENT, SUCCESS};
pub use tierlock_rig::protocol::{Order, Report};
pub use tierlock_rig::sandbox::{PASSWORD, Sandbox, built, project};

pub const CODE: &str = "123456";
/// Documentation addresses. They are only ever text in a PAM item.
pub const HOME: &str = "192.0.2.10";
pub const STRANGER: &str = "203.0.113.7";
pub const ELSEWHERE: &str = "198.51.100.20";

pub fn read(path: impl AsRef<std::path::Path>) -> String {
    let path = project().join(path);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// Like `assert!(text.contains(part))`, and shows both.
#[track_caller]
pub fn assert_has(text: impl AsRef<str>, part: &str) {
    assert!(text.as_ref().contains(part), "{part:?} is not in:\n{}", text.as_ref());
}

#[track_caller]
pub fn assert_lacks(text: impl AsRef<str>, part: &str) {
    assert!(!text.as_ref().contains(part), "{part:?} is in:\n{}", text.as_ref());
}
