//! Where `log` and `report` get mail addresses and places.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tierlock_relay_config::geoip::Geoip;
use tierlock_relay_config::{DEFAULT_PATH, Settings};

use crate::output;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Add city and country from a database in MaxMind's format [default: the relay's]
    #[arg(long, value_name = "FILE")]
    geoip: Option<PathBuf>,
    /// Take addresses and the database from this file [default: /etc/tierlock/relay.toml]
    #[arg(long, value_name = "FILE")]
    relay_conf: Option<PathBuf>,
}

impl Args {
    /// A fault in what was not asked for by name must not keep the journal from being read.
    pub fn open(&self) -> Result<(Settings, Option<Geoip>)> {
        let standard = Path::new(DEFAULT_PATH);
        let settings = match &self.relay_conf {
            Some(path) => Settings::load(path)?,
            None if !nix::unistd::geteuid().is_root() && File::open(standard).is_err() => {
                Settings::default()
            }
            None => Settings::load(standard)
                .inspect_err(|error| output::warn(error))
                .unwrap_or_default(),
        };
        let geoip = match (&self.geoip, &settings.geoip) {
            (Some(file), _) => Some(Geoip::open(file)?),
            (_, Some(places)) => Geoip::open(&places.database)
                .inspect_err(|error| output::warn(format_args!("{error:#}")))
                .ok(),
            _ => None,
        };
        Ok((settings, geoip))
    }
}
