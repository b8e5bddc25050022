//! The `tierlock` command and the journal: a file per behaviour.

mod admin;
mod check;
mod config;
mod distributions;
mod doctor;
mod doctor_host;
mod doctor_sshd;
mod errors;
mod faillock;
mod help_desk;
mod import;
mod journal;
mod links;
mod lists;
mod log;
mod manual;
mod networks;
mod pam_lines;
mod power_cut;
mod reading;
mod releases;
mod report;
mod setup;
mod simulate;
mod wtmpdb;
