//! The release module through libpam: a file per behaviour.

mod foreign_text;
mod history;
mod hosts;
mod newcomer;
mod stacks;
mod standing;
mod tiers;
