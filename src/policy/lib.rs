//! The lock rules: records, an attempt and the time go in; a verdict and its effects come out.
//!
//! Nothing here reads a clock, a file or the user database. [`Policy::attempt`] works out which
//! rules apply to a login, and [`Records`] judges it: [`Records::refusal`], [`Records::fail`] and
//! [`Records::succeed`].

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod attempt;
mod counting;
mod effect;
mod failure;
mod lock;
mod record;
mod settings;
mod source;
mod success;
mod time;
mod upkeep;
mod verdict;

pub use attempt::{Account, Attempt, Factor, Membership, Policy, Rules};
pub use counting::Counter;
pub use effect::Effect;
pub use lock::{Code, Lock, Rank, Rule, Target};
pub use record::{AccountRecord, Failure, Records, Repeat, SourceRecord, Tally, Visit};
pub use settings::{AccountPolicy, Distributed, Network, Override, SourcePolicy, Tier, Trusted};
pub use source::{Origin, Source};
pub use time::{Span, Time};
