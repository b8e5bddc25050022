//! The settings that are in force, which a reload replaces.

use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};
use serde::de::DeserializeOwned;
use tierlock_admin::calls::{self as broker, Call};
use tierlock_config::{Config, Document};
use tierlock_relay_config::Settings;

use super::channels::{Channels, Failure};
use super::keeper::Keeper;
use super::metrics::Metrics;
use super::notice::Notice;
use super::startup;
use super::wording::Context;
use crate::files::Files;
use crate::fleet;
use crate::mutex::locked;

/// The settings as they were read at one moment, and what is made of them.
pub struct Relay {
    pub files: Files,
    pub config: Config,
    pub settings: Settings,
    /// This host's name, in messages and in the fleet.
    pub host: String,
    pub channels: Channels,
    pub metrics: Arc<Metrics>,
}

/// The relay that is in force. A thread takes it anew for each piece of work.
#[derive(Clone)]
pub struct Current(Arc<Mutex<Arc<Relay>>>);

impl Current {
    pub fn new(relay: Relay) -> Current {
        Current(Arc::new(Mutex::new(relay.into())))
    }

    pub fn set(&self, relay: Relay) {
        *locked(&self.0) = relay.into();
    }

    pub fn get(&self) -> Arc<Relay> {
        locked(&self.0).clone()
    }
}

impl Relay {
    pub fn new(
        files: Files,
        config: Config,
        settings: &Document,
        metrics: Arc<Metrics>,
    ) -> Result<Relay> {
        let mut settings = Settings::parse(settings)?;
        settings.apply_environment()?;
        settings.fleet.iter().try_for_each(fleet::check_settings)?;
        let named = settings.fleet.as_ref().and_then(|fleet| fleet.host.clone());
        let host = tierlock_system::text::inert(
            named.unwrap_or(nix::unistd::gethostname()?.to_string_lossy().into_owned()),
        );
        Ok(Relay { channels: Channels::new(&settings)?, metrics, files, config, settings, host })
    }

    /// With the files as they are now. An error leaves everything as it was.
    pub fn reloaded(&self, keeper: &mut Keeper) -> Result<Relay> {
        let (files, policy) = (self.files.clone(), sound_policy(&self.files)?);
        let new = Relay::new(files, policy, &keeper.read()?, self.metrics.clone())?;
        let has_same_state = new.settings.state_dir() == self.settings.state_dir();
        ensure!(has_same_state, "a new `state_dir` needs a restart");
        startup::ensure_journal_is_readable(&new.config).map(|()| new)
    }

    pub fn ask<T: DeserializeOwned>(&self, call: &Call) -> Result<T> {
        broker::call(&self.config, call)
    }

    pub fn send(&self, notice: &Notice, link: Option<&str>) -> Result<(), Failure> {
        let (config, host, admin) = (&self.config, &self.host, self.settings.admin_email());
        self.channels.send(&self.settings, notice, &Context { config, host, admin, link })
    }
}

pub fn sound_policy(files: &Files) -> Result<Config> {
    let loaded = Config::load(&files.conf);
    loaded.problem.map_or(Ok(loaded.config), |problem| Err(problem.into()))
}
