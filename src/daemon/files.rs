//! The two settings files, as the command line names them.

use std::path::PathBuf;
use std::sync::Arc;

use tierlock_config::{Config, DEFAULT_PATH};
use tierlock_engine::Engine;
use tierlock_relay_config as settings;

use crate::log;

#[derive(Clone, clap::Args)]
pub struct Files {
    /// Policy file
    #[arg(long, global = true, value_name = "FILE", default_value = DEFAULT_PATH)]
    pub conf: PathBuf,
    /// Contacts, endpoints and secrets
    #[arg(long, global = true, value_name = "FILE", default_value = settings::DEFAULT_PATH)]
    pub relay_conf: PathBuf,
}

impl Files {
    /// With the policy that a login would get now.
    pub fn engine(&self) -> Arc<Engine> {
        Engine::new(Config::load(&self.conf).config, log::write).into()
    }
}
