//! What pam_faillock does on this host, and the same in our terms.

pub mod carry;
mod convert;
mod settings;
mod tally;
mod usage;

pub use convert::Conversion;
pub use settings::Settings;
pub use tally::parse_tally;
pub use usage::{Faillock, Usage};
