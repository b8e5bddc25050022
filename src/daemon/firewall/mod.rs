//! `tierlockd firewall`: keeps nftables' sets equal to the addresses of locked strangers.
//!
//! It watches the store, not the journal, which leaves events out in a flood.

mod blocks;
mod table;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::os::fd::AsFd;
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ipnet::IpNet;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use rustix::thread::{self, CapabilitySet, CapabilitySets};
use tierlock_admin::sshd;
use tierlock_config::Config;
use tierlock_engine::Engine;
use tierlock_policy::{Lock, Source};
use tierlock_store::Reach;
use tierlock_store::Stamp;

use crate::Files;
use crate::log::{self, Outage};
use blocks::{Blocks, Mark, NEVER};
use table::Table;

/// Between two looks at the store. A large one is read less often, and still within a second.
const PAUSE: (Duration, Duration) = (Duration::from_millis(200), Duration::from_millis(600));
/// The table is written anew this often, and at SIGHUP: someone may have flushed it, or set the clock.
const REWRITE: Duration = Duration::from_secs(60);

/// Loopback and link-local addresses. Everyone who comes through a tunnel or a local proxy has the
/// same one, and so do the host's own jobs.
const LOCAL: [IpNet; 4] = [
    IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(127, 0, 0, 0)), 8),
    IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(169, 254, 0, 0)), 16),
    IpNet::new_assert(IpAddr::V6(Ipv6Addr::UNSPECIFIED), 64),
    IpNet::new_assert(IpAddr::V6(Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 0)), 10),
];

struct Firewall {
    files: Files,
    chosen_ports: Vec<u16>,
    table: Table,
    /// What the table was last made from.
    basis: Option<(Config, Option<Stamp>)>,
    reading: Outage,
}

pub fn run(files: Files, chosen_ports: Vec<u16>) -> Result<ExitCode> {
    keep_only_net_admin().context("the firewall needs root, with CAP_NET_ADMIN")?;
    let signals = SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP]);
    signals.thread_block()?;
    let signals = SignalFd::with_flags(&signals, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;

    let (table, basis, reading) = Default::default();
    let mut firewall = Firewall { files, chosen_ports, table, basis, reading };
    firewall.refresh()?;
    log::info(match firewall.files.engine().config.is_enforcing() {
        true => format!("the firewall is ready, for the TCP ports {:?}", firewall.ports()),
        false => "the firewall is ready, and does nothing while the policy observes".into(),
    });
    let (mut writing, mut rewritten, mut pause) = (Outage::default(), Instant::now(), PAUSE.0);
    loop {
        let signal = next_signal(&signals, pause)?;
        let began = Instant::now();
        if matches!(signal, Some(Signal::SIGTERM | Signal::SIGINT)) {
            return firewall.table.remove().map(|()| ExitCode::SUCCESS);
        }
        if signal.is_some() || began - rewritten >= REWRITE {
            (firewall.basis, rewritten) = (None, began);
            firewall.table.distrust();
        }
        writing.note("updating nftables", firewall.refresh());
        pause = (began.elapsed() * 10).clamp(PAUSE.0, PAUSE.1);
    }
}

fn next_signal(signals: &SignalFd, patience: Duration) -> Result<Option<Signal>> {
    // However the wait ends, the read says whether a signal has come.
    let _ = poll(
        &mut [PollFd::new(signals.as_fd(), PollFlags::POLLIN)],
        PollTimeout::try_from(patience)?,
    );
    Ok(signals.read_signal()?.and_then(|it| Signal::try_from(it.ssi_signo as i32).ok()))
}

impl Firewall {
    fn refresh(&mut self) -> Result<()> {
        let engine = self.files.engine();
        let is_current = |(config, stamp): &(Config, Option<Stamp>)| {
            *config == engine.config
                && (!config.is_enforcing()
                    || stamp.is_some_and(|it| engine.store.is_unchanged(&it)))
        };
        if self.basis.as_ref().is_some_and(is_current) {
            return Ok(());
        }
        self.basis = None;
        let mut stamp = None;
        if engine.config.is_enforcing() {
            // Without the store, a reset would go unseen. So nobody is dropped.
            let blocks;
            (blocks, stamp) =
                self.reading.note("reading the store", read(&engine)).unwrap_or_default();
            self.table.update(&self.ports(), blocks)?;
        } else {
            self.table.remove()?;
        }
        self.basis = Some((engine.config.clone(), stamp));
        Ok(())
    }

    fn ports(&self) -> Vec<u16> {
        match self.chosen_ports.is_empty() {
            true => sshd::ports(Path::new(sshd::CONFIG)),
            false => self.chosen_ports.clone(),
        }
    }
}

/// A packet names no account. So an address is spared if it is more than a stranger to anyone,
/// whatever the policy makes of that.
fn read(engine: &Engine) -> Result<(Blocks, Option<Stamp>)> {
    let config = &engine.config;
    let (addresses, stamp) = engine.store.read(Reach::All, |ledger| {
        Ok((ledger.addresses(config.account.familiar_for)?, ledger.stamp()))
    })?;
    let trusted = config.trusted.iter().flat_map(|trusted| &trusted.networks);
    let named = trusted.chain(&config.source.shared).map(|network| network.0);
    let spared = named.chain(Source::PRIVATE).chain(LOCAL).chain(addresses.known);
    let mark = |lock: Lock| Mark::LockedUntil(lock.until().unwrap_or(NEVER));
    let locked = addresses.locked.into_iter().map(|(network, lock)| (network, mark(lock)));
    Ok((blocks::carve(spared.map(|it| (it, Mark::Spared)).chain(locked).collect()), stamp))
}

/// Its unit grants nothing else, and this holds the same where there is no systemd.
fn keep_only_net_admin() -> rustix::io::Result<()> {
    let (needed, none) = (CapabilitySet::NET_ADMIN, CapabilitySet::empty());
    thread::set_no_new_privs(true)?;
    thread::set_capabilities(
        None,
        CapabilitySets { effective: needed, permitted: needed, inheritable: none },
    )
}
