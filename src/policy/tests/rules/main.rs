//! The rules alone, with no PAM and no files.

mod edges;
mod properties;
mod values;
mod world;
