//! PAM stacks, read and run on paper.

mod control;
mod dispatch;
mod line;
mod read;
mod role;
mod services;
pub mod syntax;
mod walk;

pub use control::{Action, Control};
pub use dispatch::passes;
pub use line::{Entry, Line, Place};
pub use read::Unreadable;
pub use role::Role;
pub use services::{Stacks, is_login_service};
pub use walk::{Ending, Scenario, Walk};

pub const PHASES: [&str; 4] = ["auth", "account", "password", "session"];
