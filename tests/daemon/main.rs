//! `tierlockd`, with real servers on loopback: a file per behaviour.

mod alerts;
mod broker;
mod browser;
mod channels;
mod delivery;
mod firewall;
mod fleet;
mod fleet_locks;
mod fleet_releases;
mod journal;
mod metrics;
mod public_server;
mod receivers;
mod redis;
mod reload;
mod sessions;
mod units;
mod unlock;
mod unlock_page;

/// Says so loudly if this is not root, which it takes to be another user.
fn is_root() -> bool {
    let is_root = nix::unistd::geteuid().is_root();
    if !is_root {
        tierlock_tests::skip("it needs root");
    }
    is_root
}
