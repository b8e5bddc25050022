//! The `tierlock` command and the journal: a file per behaviour.

mod admin;
mod doctor;
mod errors;
mod faillock;
mod journal;
mod log;
mod manual;
mod power_cut;
mod wtmpdb;
