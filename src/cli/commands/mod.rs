//! A file per command.

pub mod check;
pub mod config;
pub mod reset;
pub mod status;
