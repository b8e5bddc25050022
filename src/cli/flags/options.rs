//! The options that every command takes, and the policy that follows from them.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use tierlock_config::{Config, DEFAULT_PATH};
use tierlock_stack::{Stacks, Usage};

use super::context::Context;
use crate::output;

#[derive(Clone)]
pub struct Options {
    pub conf: Option<PathBuf>,
    pub pam_dir: Option<PathBuf>,
    pub json: bool,
}

impl Options {
    pub fn conf(&self) -> &Path {
        self.conf.as_deref().unwrap_or(Path::new(DEFAULT_PATH))
    }

    /// The stacks and the policy are those that this host's programs use.
    pub fn is_this_host(&self) -> bool {
        self.pam_dir.is_none() && self.conf() == Path::new(DEFAULT_PATH)
    }

    pub fn stacks(&self) -> Stacks {
        Stacks::new(self.pam_dir.as_deref())
    }

    /// With `--conf`, only that file's count.
    pub fn usages(&self) -> Vec<Usage> {
        let conf = self.conf.as_deref().and_then(|conf| std::path::absolute(conf).ok());
        let mut usages = self.stacks().usages();
        usages.retain(|usage| conf.as_ref().is_none_or(|conf| *conf == usage.setup.conf()));
        usages
    }

    /// The policy file with the arguments of the PAM lines laid over it, as the module has it. With
    /// a broken file, that is what logins use: an administrator must be able to unlock.
    pub fn policy(&self, usage: Option<&Usage>) -> Result<Config> {
        let of_usage = usage.filter(|_| self.conf.is_none()).map(|usage| usage.setup.conf());
        let mut loaded = Config::load(of_usage.as_deref().unwrap_or(self.conf()));
        match &loaded.problem {
            Some(problem) if self.conf.is_some() && !loaded.is_last_good => bail!(problem.clone()),
            _ => loaded.complaint().iter().for_each(output::warn),
        }
        usage.iter().for_each(|usage| usage.setup.options.apply(&mut loaded.config));
        Ok(loaded.config)
    }

    /// One for each store that logins use, with the services that use it. There is at least one.
    pub fn stores(&self) -> Result<Vec<(Context, Vec<String>)>> {
        let mut stores: Vec<(Context, Vec<String>)> = Vec::new();
        for usage in self.usages() {
            let config = self.policy(Some(&usage))?;
            match stores.iter_mut().find(|(it, _)| it.engine.config.state_dir == config.state_dir) {
                Some((_, services)) => services.extend(usage.services),
                None => stores.push((Context::with(config, self.json), usage.services)),
            }
        }
        if stores.is_empty() {
            let context = Context::with(self.policy(None)?, self.json);
            let is_off = self.telling_stacks().is_some_and(|it| it.is_without_tierlock());
            stores.push((Context { is_off, ..context }, Vec::new()));
        }
        Ok(stores)
    }

    /// The system's stacks say nothing of another policy file, which may serve a private stack.
    pub fn telling_stacks(&self) -> Option<Stacks> {
        (self.pam_dir.is_some() || self.conf() == Path::new(DEFAULT_PATH)).then(|| self.stacks())
    }

    /// For the store of most logins. Any other is named on standard error.
    pub fn context(&self) -> Result<Context> {
        let mut stores = self.stores()?;
        for (other, services) in &stores[1..] {
            output::warn(format_args!(
                "this leaves out {}, whose locks are in {}; see `tierlock doctor`",
                services.join(", "),
                other.engine.config.state_dir.display()
            ));
        }
        Ok(stores.swap_remove(0).0)
    }

    pub fn context_of(&self, service: &str) -> Result<Context> {
        match self.usages().iter().find(|usage| usage.services.iter().any(|it| it == service)) {
            Some(usage) => Ok(Context::with(self.policy(Some(usage))?, self.json)),
            None => self.context(),
        }
    }
}
