//! What the hosts of a fleet tell each other, and what each makes of it. It does no I/O.
//!
//! A journal's events become [`Fact`]s. A [`History`] gathers those of all hosts into news, which
//! [`merge`] adds to this host's records.

#![forbid(unsafe_code)]

mod fact;
mod history;
pub mod merge;

pub use fact::Fact;
pub use history::{Clearings, FAILURE_LIFE, History, RESYNC_EVERY};
