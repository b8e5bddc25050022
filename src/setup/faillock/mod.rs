//! What pam_faillock does on this host, and the same in our terms.

pub mod carry;
mod convert;
mod differences;
mod settings;
mod tally;
mod usage;

pub(crate) use convert::CONVERTED;
pub use differences::Conversion;
pub(crate) use differences::overriding_keys;
pub use settings::Settings;
pub use tally::parse_tally;
pub use usage::{Faillock, Usage};
