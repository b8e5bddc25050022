//! Turns tierlock on and off. Each step edits a [`Plan`], and nothing on the host changes until the
//! whole plan has been checked. Start with `enable.rs`.

mod authselect;
mod by_hand;
mod content;
mod disable;
mod edit;
mod enable;
pub mod faillock;
pub mod libpam;
mod lines;
mod old_locks;
mod outcome;
mod pam_auth_update;
mod plan;
pub mod policy;
mod record;
mod session;
mod stacks;
mod summary;
mod tools;
mod units;
mod verify;

pub use authselect::{Drift, drift};
pub use disable::disable;
pub use enable::{Choices, enable};
pub use outcome::{Outcome, State};
pub use plan::Plan;
pub use session::Session;
pub use stacks::completed;
pub use summary::summary;
pub use tools::{find_tool, run};
pub use units::is_systemd_running;
