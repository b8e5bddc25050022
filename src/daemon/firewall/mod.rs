//! `tierlockd firewall`: has nftables drop the strangers who are locked or keep knocking at a lock.
//!
//! `watch` finds who they are, `blocks` takes out those who are spared, and `table` tells the kernel.

mod blocks;
mod pace;
mod table;
mod visitors;
mod watch;

use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::thread::{self, CapabilitySet, CapabilitySets};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tierlock_admin::firewall::{self, Guarded, Ports, Report, Settings};
use tierlock_admin::sshd;
use tierlock_engine::Engine;
use tierlock_policy::Time;
use tierlock_system::now;

use crate::files::Files;
use crate::log::{self, Outage};
use blocks::Marks;
use pace::{Pace, timed};
use table::Table;
use watch::Watch;

/// The events of a flood are taken together.
const SHORTEST_TURN: Duration = Duration::from_millis(50);
const IDLE_TURN: Duration = Duration::from_millis(300);
/// A search reads all of /proc, and is most of what an idle firewall costs.
const BETWEEN_PORT_SEARCHES: Duration = Duration::from_secs(5);
/// The kernel's timeouts do not follow the clock, so a larger step has them set anew.
const CLOCK_STEP_MS: u64 = 2000;

struct Firewall {
    files: Files,
    engine: Arc<Engine>,
    /// Those of `--port`.
    chosen_ports: Ports,
    settings: Settings,
    guarded: Guarded,
    port_searches: Pace,
    /// `None` while nobody is to be dropped.
    watch: Option<Watch>,
    table: Table,
    report: Option<Report>,
    last_turn: (Instant, Time),
    reading_settings: Outage,
    reading_store: Outage,
    reporting: Outage,
}

pub fn run(files: Files, chosen_ports: Vec<u16>) -> Result<ExitCode> {
    keep_only_net_admin().context("the firewall needs root, with CAP_NET_ADMIN")?;
    let mut signals = Signals::new([SIGTERM, SIGINT, SIGHUP])?;
    let mut firewall = Firewall {
        engine: files.engine(),
        files,
        chosen_ports: chosen_ports.into_iter().collect(),
        settings: Settings::load()?,
        guarded: Guarded::default(),
        port_searches: Pace::default(),
        watch: None,
        table: Table::default(),
        report: None,
        last_turn: (Instant::now(), now()),
        reading_settings: Outage::default(),
        reading_store: Outage::default(),
        reporting: Outage::default(),
    };
    let _running = Report::claim(&firewall.engine.config)
        .inspect_err(|error| log::error(format_args!("cannot write in `run_dir`: {error}")));
    firewall.take_a_turn()?;
    log::info(match firewall.why_idle() {
        Some(reason) => format!("the firewall is ready, and drops nobody while {reason}"),
        None => "the firewall is ready".into(),
    });
    let mut writing = Outage::default();
    loop {
        let began = Instant::now();
        for signal in signals.pending() {
            if signal != SIGHUP {
                return firewall.table.remove().map(|()| ExitCode::SUCCESS);
            }
            firewall.start_afresh();
        }
        let has_worked = writing.note("updating nftables", firewall.take_a_turn()).is_some();
        let turn = if has_worked && firewall.watch.is_some() { SHORTEST_TURN } else { IDLE_TURN };
        std::thread::sleep(turn.saturating_sub(began.elapsed()));
    }
}

impl Firewall {
    fn take_a_turn(&mut self) -> Result<()> {
        self.notice_changes();
        if self.why_idle().is_some() {
            self.watch = None;
            let removed = self.table.remove();
            self.report(removed.as_ref().err());
            return removed;
        }
        let followed = match &mut self.watch {
            Some(watch) => watch.follow(),
            None => Watch::start(self.engine.clone()).map(|watch| {
                self.watch = Some(watch);
                self.table.distrust();
            }),
        };
        // Without the store, a reset would go unseen. So nobody is dropped.
        if followed.is_err() && self.watch.take().is_some() {
            self.table.distrust();
        }
        let mut nobody = Marks::default();
        let marks = self.watch.as_mut().map_or(&mut nobody, |watch| &mut watch.marks);
        let updated = self.table.update(&self.guarded, marks);
        if let Some(watch) = self.watch.as_mut().filter(|_| updated.is_ok()) {
            self.engine.log.publish(&std::mem::take(&mut watch.begun));
        }
        self.report(updated.as_ref().and(followed.as_ref()).err());
        self.reading_store.note("reading the store", followed);
        updated
    }

    fn why_idle(&self) -> Option<&'static str> {
        match &self.engine.config {
            config if firewall::off_marker(config).exists() => Some("tierlock is turned off"),
            config => (!config.is_enforcing()).then_some("the policy observes"),
        }
    }

    fn start_afresh(&mut self) {
        (self.watch, self.port_searches) = Default::default();
        self.table.distrust();
    }

    /// In the policy, the clock, the firewall's settings and sshd's ports.
    fn notice_changes(&mut self) {
        let (then, clock_then) = std::mem::replace(&mut self.last_turn, (Instant::now(), now()));
        let clock_step = (clock_then + then.elapsed().into()).0.abs_diff(now().0);
        let engine = self.files.engine();
        if engine.config != self.engine.config || clock_step > CLOCK_STEP_MS {
            self.engine = engine;
            self.start_afresh();
        }
        if !self.port_searches.is_due(BETWEEN_PORT_SEARCHES) {
            return;
        }
        let settings = Settings::load().map_err(Into::into);
        if let Some(settings) = self.reading_settings.note("reading its settings", settings) {
            self.settings = settings;
        }
        let (of_sshd, cost) = timed(sshd::configured_ports);
        self.port_searches.rest_after(cost);
        let guarded = self.settings.guarded(&self.chosen_ports, &of_sshd.into_iter().collect());
        if guarded != self.guarded {
            let Guarded { ports, forwarded } = &guarded;
            log::info(format_args!(
                "the firewall guards TCP ports [{ports}], and forwarded ones [{forwarded}]"
            ));
            self.guarded = guarded;
        }
    }

    fn report(&mut self, fault: Option<&anyhow::Error>) {
        let (guarded, dropped) = (self.guarded.clone(), self.table.count());
        let report = Report { guarded, dropped, fault: fault.map(log::causes) };
        if self.report.as_ref() != Some(&report) {
            let written = report.write(&self.engine.config).map_err(Into::into);
            self.report = self.reporting.note("writing its report", written).map(|()| report);
        }
    }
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
