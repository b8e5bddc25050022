//! Real services with their packaged PAM stacks, each driven by its real client.

mod bed;
mod directory;
mod evidence;
mod faildelay;
mod ftp;
mod mail;
mod nginx;
mod postgresql;
mod sandbox;
mod second_factor;
