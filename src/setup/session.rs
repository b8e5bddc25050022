//! What the caller lends to `enable` and `disable`.

use std::path::Path;

use tierlock_admin::Actor;
use tierlock_config::{Config, DEFAULT_PATH};
use tierlock_engine::Engine;

pub struct Session {
    pub is_dry_run: bool,
    pub actor: Actor,
    pub open: fn(Config) -> Engine,
    /// Takes a sentence about something that was skipped.
    pub warn: fn(String),
}

impl Session {
    /// As the files have it at this moment.
    pub(crate) fn policy(&self) -> Config {
        Config::load(Path::new(DEFAULT_PATH)).config
    }

    pub(crate) fn engine(&self) -> Engine {
        (self.open)(self.policy())
    }
}
