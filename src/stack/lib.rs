//! The model of `pam.d`: reads the stacks as libpam does, runs them on paper, and judges them.
//! It changes nothing.

#![forbid(unsafe_code)]

mod control;
mod dispatch;
mod files;
mod finding;
pub mod judge;
mod line;
mod read;
mod role;
mod services;
pub mod syntax;
mod usage;
mod walk;

pub use control::{Action, Control, GATE};
pub use dispatch::passes;
pub use files::Stacks;
pub use finding::{Finding, Severity};
pub use line::{Entry, Line, Place};
pub use read::Unreadable;
pub use role::Role;
pub use services::is_login_service;
pub use syntax::PHASES;
pub use usage::Usage;
pub use walk::{Ending, Scenario, Walk};
