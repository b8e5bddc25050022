//! The rules alone, with no PAM and no files.

mod edges;
mod firewall;
mod owner;
mod properties;
mod records;
mod values;
mod world;
