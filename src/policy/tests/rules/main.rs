//! The rules alone, with no PAM and no files.

mod circles;
mod edges;
mod firewall;
mod owner;
mod parties;
mod properties;
mod queue;
mod records;
mod values;
mod world;
