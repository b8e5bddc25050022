//! The rules alone, with no PAM and no files.

mod properties;
mod world;
