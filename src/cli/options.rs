//! The options that every command takes, and the policy that follows from them.

use std::path::{Path, PathBuf};

use anyhow::Result;
use tierlock_config::{Args, Config, DEFAULT_PATH, Setup};
use tierlock_stack::{Entry, Role, Stacks, is_login_service};

use crate::context::{Context, policy_in_force};
use crate::output;

#[derive(Clone)]
pub struct Options {
    pub conf: Option<PathBuf>,
    pub pam_dir: Option<PathBuf>,
    pub json: bool,
}

/// The arguments that some services give the module.
pub struct Usage {
    pub services: Vec<String>,
    pub setup: Setup,
}

impl Options {
    pub fn conf(&self) -> &Path {
        self.conf.as_deref().unwrap_or(Path::new(DEFAULT_PATH))
    }

    pub fn stacks(&self) -> Stacks {
        Stacks::new(self.pam_dir.as_deref())
    }

    /// The one that most login services have comes first. With `--conf`, only that file's count.
    pub fn usages(&self) -> Vec<Usage> {
        let (stacks, mut usages) = (self.stacks(), Vec::<Usage>::new());
        let conf = self.conf.as_deref().and_then(|conf| std::path::absolute(conf).ok());
        for service in stacks.services() {
            let auth = stacks.read(&service, "auth").unwrap_or_default();
            let mut lines = Entry::lines(&auth);
            lines.retain(|line| line.role() == Role::Tierlock && !line.has_arg("factor=otp"));
            let setup = Args::parse(lines.iter().flat_map(|line| &line.args)).setup;
            if lines.is_empty() || conf.as_ref().is_some_and(|conf| *conf != setup.conf()) {
                continue;
            }
            match usages.iter_mut().find(|usage| usage.setup == setup) {
                Some(usage) => usage.services.push(service),
                None => usages.push(Usage { services: vec![service], setup }),
            }
        }
        usages.sort_by_key(|usage| {
            let logins = usage.services.iter().filter(|service| is_login_service(service)).count();
            std::cmp::Reverse((logins, usage.services.len()))
        });
        usages
    }

    /// The policy file with the arguments of the PAM lines laid over it, as the module has it.
    pub fn policy(&self, usage: Option<&Usage>) -> Result<Config> {
        let mut config = match usage.filter(|_| self.conf.is_none()) {
            None => policy_in_force(self.conf.as_deref())?,
            Some(usage) => {
                let loaded = Config::load(&usage.setup.conf());
                loaded.complaint().iter().for_each(output::warn);
                loaded.config
            }
        };
        usage.iter().for_each(|usage| usage.setup.options.apply(&mut config));
        Ok(config)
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
            stores.push((Context { is_off: self.is_off(), ..context }, Vec::new()));
        }
        Ok(stores)
    }

    /// The system's stacks say nothing of another policy file, which may serve a private stack.
    fn telling_stacks(&self) -> Option<Stacks> {
        (self.pam_dir.is_some() || self.conf() == Path::new(DEFAULT_PATH)).then(|| self.stacks())
    }

    fn is_off(&self) -> bool {
        self.telling_stacks().is_some_and(|stacks| {
            let is_read =
                |name: &String| stacks.find(name).is_some_and(|it| stacks.contents(&it).is_ok());
            let names = stacks.names();
            !names.is_empty() && names.iter().all(is_read) && !stacks.has_tierlock()
        })
    }

    /// Whether this phase of the service is known to run without tierlock.
    pub fn lacks_tierlock(&self, service: &str, phase: &str) -> bool {
        self.telling_stacks().is_some_and(|stacks| {
            // libpam falls back on `other`.
            let names = [service.to_lowercase(), "other".into()].into_iter();
            let mut own =
                names.filter(|it| stacks.find(it).is_some()).map(|it| stacks.read(&it, phase));
            let entries = own.find(|it| !it.as_ref().is_ok_and(Vec::is_empty)).and_then(Result::ok);
            entries.is_some_and(|it| {
                Entry::lines(&it).iter().all(|line| line.role() != Role::Tierlock)
            })
        })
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
