//! Takes a login's steps to where they are decided, under one line's config: the store, or the broker.

use std::sync::Arc;
use std::time::Instant;

use nix::unistd::geteuid;
use tierlock_config::{Config, OnError, Setup};
use tierlock_engine::broker::{self, Channel};
use tierlock_engine::{Engine, Login, Reporter, Request, Step, Verdict};
use tierlock_journal::Level;

use crate::edge::Syslog;
use crate::identity::AsRoot;

pub struct Route {
    pub setup: Setup,
    pub opened: Instant,
    opened_as_root: bool,
    engine: Arc<Engine>,
    request: Request,
    via: Via,
}

enum Via {
    Store(Box<Login>),
    /// For a process that may not open the store, such as a screen locker.
    Broker(Box<Channel>),
    /// After a fault: the one verdict that every step gets.
    Settled(Verdict),
}

/// A line's config, read before anything that could panic needs to know `on_error`.
pub struct Settings {
    setup: Setup,
    config: Config,
    /// The process's limits kept the real config from being read.
    is_starved: bool,
}

impl Settings {
    pub fn load(setup: &Setup, syslog: &Syslog) -> Settings {
        let loaded = Config::load_and_remember(&setup.conf());
        let (complaint, mut config) = (loaded.complaint(), loaded.config);
        // A screen locker may be unable to read the file, and cannot read the last one that worked.
        if let Some(complaint) = complaint
            && (config.is_in_reach() || broker::borrow_manners(&mut config).is_err())
        {
            syslog.write(Level::Critical, &complaint);
        }
        setup.options.apply(&mut config);
        Settings {
            setup: setup.clone(),
            config,
            is_starved: loaded.problem.is_some_and(|it| it.is_starvation),
        }
    }

    pub fn fails_closed(&self) -> bool {
        self.config.on_error == OnError::Deny && self.config.is_enforcing()
    }
}

impl Route {
    pub fn open(settings: Settings, mut request: Request, syslog: Syslog) -> Route {
        let Settings { setup, config, is_starved } = settings;
        let opened = Instant::now();
        request.is_delayed = config.is_enforcing() && !setup.options.nodelay;
        let quietest = if setup.options.no_log_info { Level::Warning } else { Level::Info };
        let engine = Arc::new(Engine::new(config, move |level, line| {
            if level >= quietest {
                syslog.write(level, line);
            }
        }));
        let via = if is_starved && request.origin.caller != 0 {
            Via::Settled(Verdict::Closed)
        } else if is_for_the_broker(&engine.config) {
            Via::Broker(Channel::new(request.clone()).into())
        } else {
            let begun = Login::begin(engine.clone(), &request, Reporter::Module);
            begun.map_or_else(Via::Settled, |login| Via::Store(login.into()))
        };
        Route { setup, opened, opened_as_root: geteuid().is_root(), engine, request, via }
    }

    pub fn config(&self) -> &Config {
        &self.engine.config
    }

    /// A mark on `text` that holds for this login's account and connection alone.
    pub fn seal(&self, text: &str) -> u64 {
        let Request { user, origin, port, .. } = &self.request;
        let peer = format!("{:?} {:?} {port:?}", origin.address, origin.host);
        self.engine.seal(&[user, peer.as_bytes(), text.as_bytes()])
    }

    pub fn holds_an_answer(&self) -> bool {
        match &self.via {
            Via::Store(login) => login.holds_an_answer(),
            Via::Broker(channel) => channel.holds_an_answer(),
            Via::Settled(_) => false,
        }
    }

    /// Asks again for as long as the login is told to wait, which is a few seconds at most.
    pub fn step(&mut self, step: &Step) -> Verdict {
        loop {
            match self.try_step(step) {
                Verdict::Wait => {}
                verdict => return verdict,
            }
        }
    }

    /// For a step that is taken inside another module's prompt.
    pub fn step_in_prompt(&mut self, step: &Step) -> Verdict {
        let is_shut_out = || matches!(self.via, Via::Store(_)) && !self.config().may_write_store();
        // Asked first, since a sandbox may kill a process that so much as tries to change its uid.
        let has_changed = self.opened_as_root && (!geteuid().is_root() || is_shut_out());
        let _as_root = has_changed.then(AsRoot::resume);
        self.step(step)
    }

    fn try_step(&mut self, step: &Step) -> Verdict {
        match (&mut self.via, step) {
            (Via::Store(login), _) => login.step(step),
            (Via::Broker(channel), Step::Withdraw) if !channel.holds_an_answer() => Verdict::OPEN,
            (Via::Broker(_), Step::PasswordChanged { .. }) if !self.opened_as_root => Verdict::OPEN,
            // One deadline is all that a login may lose to a broker that does not answer.
            (Via::Broker(channel), _) => {
                channel.step(&self.engine.config, step).unwrap_or_else(|fault| {
                    self.via = Via::Settled(fault.verdict(&self.engine));
                    self.try_step(step)
                })
            }
            (
                Via::Settled(verdict),
                Step::Check
                | Step::Answer(_)
                | Step::Verified
                | Step::Fail(_)
                | Step::FailAfterPassing,
            ) => verdict.clone(),
            (Via::Settled(_), _) => Verdict::OPEN,
        }
    }
}

/// Without a broker, a process that can only read the store still obeys its locks.
fn is_for_the_broker(config: &Config) -> bool {
    !config.is_in_reach() || (!config.may_write_store() && broker::is_answering(config))
}
