//! Shares failures, logins, locks and resets with other hosts through a Redis stream.
//!
//! The journal says what this host has to tell, and the stream what the others have told. On each
//! new connection the relay compares the two and sends what is missing, which also mends a Redis
//! that has lost its data. Of the fleet it keeps only the resets on disk.

mod claims;
mod connect;
mod member;
mod stream;
mod trial;

pub use claims::Claims;
pub use connect::check_settings;
pub use member::{Home, Member};
pub use trial::test;
