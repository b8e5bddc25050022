//! PAM stacks, read and run on paper.

mod parse;
mod role;
mod walk;

pub use parse::{Action, Entry, Line, Stacks};
pub use role::Role;
pub use walk::{Ending, Walk};
