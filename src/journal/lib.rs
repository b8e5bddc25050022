//! Events, and their history: one file of JSON lines per UTC day, which [`append`] writes and a
//! [`Reader`] reads or follows.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

pub mod audit;
mod blank;
mod budget;
mod day;
mod erase;
mod event;
pub mod false_locks;
mod mend;
mod read;
mod summary;
mod write;

pub use day::{Day, GROUP, days, share};
pub use erase::erase;
pub use event::{CommonFields, Event, Kind, Level};
pub use mend::mend;
pub use read::{Position, Reader, parse_line};
pub use write::{append, append_line, line_of, must_outlast_a_power_cut};
