//! The lock rules: records, an attempt and the time go in; a verdict and its effects come out.
//!
//! Nothing here reads a clock, a file or the user database. [`Policy::attempt`] works out which
//! rules apply to a login, [`Attempt::standing`] finds its circle, and [`Records`] judges it:
//! [`Records::refusal`], [`Records::fail`] and [`Records::succeed`]. Once the host has let it in,
//! [`AccountRecord::admit`] and [`Logins::admit_network`] remember where it came from.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod address;
mod attempt;
mod circle;
mod counting;
mod effect;
mod failure;
mod firewall;
mod headroom;
mod lock;
mod logins;
mod origin;
mod record;
mod refusal;
mod scope;
mod settings;
mod source;
mod success;
mod time;
mod upkeep;

pub use address::untranslated;
pub use attempt::{Account, Attempt, Factor, Membership, Policy, Rules};
pub use circle::{Circle, Standing};
pub use counting::Counter;
pub use effect::Effect;
pub use failure::Guess;
pub use firewall::{Conduct, DropReason, Dropped};
pub use lock::{Cause, Code, Lock, Rank, Rule, Target};
pub use logins::{Logins, Visit};
pub use origin::Origin;
pub use record::{AccountRecord, Failure, Records, Repeat, SourceRecord, Tally};
pub use scope::{Scope, Subject};
pub use settings::{AccountPolicy, Distributed, Network, Override, SourcePolicy, Tier, Trusted};
pub use source::Source;
pub use time::{Span, Time};
