//! A file per command.

pub mod check;
pub mod compat;
pub mod config;
pub mod doctor;
pub mod forget;
pub mod import;
pub mod lock;
pub mod log;
pub mod monitor;
pub mod notify;
pub mod repair;
pub mod report;
pub mod reset;
pub mod setup;
pub mod simulate;
pub mod status;
