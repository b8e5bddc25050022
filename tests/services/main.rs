//! Real services with their packaged PAM stacks, each driven by its real client.

mod bed;
mod directory;
mod sandbox;
mod second_factor;
