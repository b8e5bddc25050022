//! The flags that several commands share, and what follows from them.

pub mod completion;
mod context;
pub mod enrich;
mod options;
mod when;
mod whom;

pub use context::Context;
pub use options::Options;
pub use when::{WHEN_HELP, When};
pub use whom::{LIST_HELP, Whom};
