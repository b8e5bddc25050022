//! The release module through libpam: a file per behaviour.

mod administrators_lock;
mod circles;
mod compliance;
mod delay;
mod enumeration;
mod foreign_text;
mod history;
mod hosts;
mod messages;
mod newcomer;
mod parties;
mod passwords;
mod policy_file;
mod presets;
mod public_server;
mod second_factor;
mod sources;
mod stacks;
mod standing;
mod tiers;
mod trust;
mod unreported;
