//! What the records say. The JSON field names are a public interface.
//!
//! Each function asks the user database before it reads the store, and reads only briefly.

mod account;
mod drops;
mod listing;
mod lock;
mod login;
mod origin;
mod refusals;
mod source;

pub use account::{AccountStatus, CounterStatus, known_account, of_account};
pub use drops::{DropStatus, Firewall};
pub use listing::{Entry, Wanted, page};
pub use lock::LockStatus;
pub use login::{Login, Verdict, of_login};
pub use origin::{is_screen_locker, origin_of, stranger, usual_service, usual_source};
pub use refusals::{Refusal, refusals, reset_command};
pub use source::{SourceStatus, of_source};
