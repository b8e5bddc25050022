//! What the firewall is doing. Who is dropped is asked of the kernel, so the answer holds even if
//! the daemon is dead or someone has flushed its table.

mod sets;
mod settings;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::net::IpAddr;
use std::path::PathBuf;

use ipnet::IpNet;
use nix::fcntl::{Flock, FlockArg};
use serde::{Deserialize, Serialize};
use tierlock_config::Config;
use tierlock_policy::Dropped;
use tierlock_system::files;

pub use sets::Sets;
pub use settings::{Ports, SETTINGS_PATH, Settings};

/// The addresses whose new connections are dropped right now.
#[derive(Default)]
pub struct Drops {
    networks: BTreeMap<IpNet, Dropped>,
    guarded: Guarded,
}

impl Drops {
    /// There are none without a firewall, and none to be seen by anyone but root.
    pub fn read(config: &Config) -> Drops {
        let networks = Sets::open().and_then(|mut sets| sets.list()).unwrap_or_default();
        Drops { networks, guarded: Report::last(config).unwrap_or_default().guarded }
    }

    pub fn of(&self, address: IpAddr) -> Option<Dropped> {
        let address = address.to_canonical();
        let (network, dropped) = self.networks.range(..=IpNet::from(address)).next_back()?;
        network.contains(&address).then_some(*dropped)
    }

    pub fn iter(&self) -> impl Iterator<Item = (IpNet, Dropped)> {
        self.networks.iter().map(|(network, dropped)| (*network, *dropped))
    }

    pub fn len(&self) -> usize {
        self.networks.len()
    }

    pub fn is_empty(&self) -> bool {
        self.networks.is_empty()
    }

    /// Where they are dropped.
    pub fn ports(&self) -> Ports {
        self.guarded.all()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Guarded {
    pub ports: Ports,
    pub forwarded: Ports,
}

impl Guarded {
    pub fn all(&self) -> Ports {
        self.ports.iter().chain(self.forwarded.iter()).collect()
    }
}

/// What the daemon says of itself, in a file under `run_dir`.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub guarded: Guarded,
    /// How many addresses and networks it drops.
    pub dropped: usize,
    /// Why it cannot do its work.
    pub fault: Option<String>,
}

impl Report {
    /// `None` unless the daemon is running.
    pub fn read(config: &Config) -> Option<Report> {
        let lock = files::options().read(true).open(Report::path(config, "lock")).ok()?;
        let is_running = Flock::lock(lock, FlockArg::LockExclusiveNonblock).is_err();
        is_running.then(|| Report::last(config).unwrap_or_default())
    }

    /// Since the host booted. Anyone can see that.
    pub fn has_run(config: &Config) -> bool {
        Report::path(config, "lock").exists()
    }

    /// The daemon counts as running for as long as it holds this.
    pub fn claim(config: &Config) -> io::Result<Flock<File>> {
        files::create_dir(&config.run_dir, 0o755)?;
        let lock = files::options().write(true).create(true).open(Report::path(config, "lock"))?;
        Flock::lock(lock, FlockArg::LockShared).map_err(|(_, errno)| errno.into())
    }

    pub fn write(&self, config: &Config) -> io::Result<()> {
        files::replace(&Report::path(config, "json"), &serde_json::to_vec(self)?, 0o600)
    }

    fn last(config: &Config) -> Option<Report> {
        serde_json::from_slice(&fs::read(Report::path(config, "json")).ok()?).ok()
    }

    fn path(config: &Config, extension: &str) -> PathBuf {
        config.run_dir.join("firewall").with_extension(extension)
    }
}

/// For `setup`. While tierlock is off, a daemon that still runs drops nobody.
pub fn switch(config: &Config, is_on: bool) -> io::Result<()> {
    match is_on {
        true => files::if_present(fs::remove_file(off_marker(config))).map(drop),
        // Without the folder there is no lock to drop anyone for.
        false => files::if_present(File::create(off_marker(config))).map(drop),
    }
}

/// The file that says so.
pub fn off_marker(config: &Config) -> PathBuf {
    config.state_dir.join("firewall-off")
}
