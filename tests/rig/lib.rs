//! A PAM application for the tests, the demo and the benchmark.

pub mod libpam;
pub mod protocol;
pub mod sandbox;
