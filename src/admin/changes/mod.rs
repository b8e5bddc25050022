//! What an administrator does to the records.

mod common;
mod forget;
mod lock;
mod remaining;
mod repair;
mod reset;

pub use common::{Actor, in_batches, log_change};
pub use forget::{Erased, forget};
pub use lock::{Imposed, Order, familiar_among, lock};
pub use repair::{Repaired, repair};
pub use reset::{Cleared, reset, reset_all};
