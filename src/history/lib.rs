//! Questions about a host's past. Of the journal: since [`when`], which events ([`Selection`]), and
//! what they come to ([`report`]), each in bounded memory. Of wtmp: who logged in from where
//! ([`logins`]).

#![forbid(unsafe_code)]

mod filter;
pub mod logins;
pub mod report;
mod selection;
mod stream;
pub mod when;
mod wtmpdb;

pub use filter::Filter;
pub use selection::Selection;
pub use stream::{Onlooker, Stream};
