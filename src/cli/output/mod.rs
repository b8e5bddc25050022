//! What the commands print with. It knows no command and no flag.

mod print;
mod progress;
pub mod screen;
mod style;
mod table;
pub mod words;

pub use print::*;
pub use progress::Progress;
pub use style::*;
pub use table::*;
pub use tierlock_system::text::count;
