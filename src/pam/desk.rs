//! Where the steps of one login are decided, under one line's config.

use std::time::Instant;

use tierlock_engine::config::{Config, OnError, Setup};
use tierlock_engine::{Engine, Level, Login, Request, Scope, Step, Verdict, random};

use crate::edge::Syslog;

pub struct Desk {
    pub setup: Setup,
    pub opened: Instant,
    engine: Engine,
    route: Route,
}

enum Route {
    Store(Box<Login>),
    /// For a process that may not open the store, such as a screen locker.
    Broker(Box<Request>),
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
        if let Some(complaint) = loaded.complaint() {
            syslog.write(Level::Critical, &complaint);
        }
        let mut config = loaded.config;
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

impl Desk {
    pub fn open(settings: Settings, mut request: Request, syslog: Syslog) -> Desk {
        let Settings { setup, config, is_starved } = settings;
        let opened = Instant::now();
        request.is_delayed = config.is_enforcing() && !setup.options.nodelay;
        let quietest = if setup.options.no_log_info { Level::Warning } else { Level::Info };
        let engine = Engine::new(config, move |level, line| {
            if level >= quietest {
                syslog.write(level, line);
            }
        });
        let route = if is_starved && request.origin.caller != 0 {
            Route::Settled(Verdict::Closed)
        } else if engine.config.is_in_reach() {
            engine
                .begin(&request, Scope::Host)
                .map_or_else(Route::Settled, |login| Route::Store(login.into()))
        } else {
            Route::Broker(Request { ticket: random(), ..request }.into())
        };
        Desk { setup, opened, engine, route }
    }

    pub fn config(&self) -> &Config {
        &self.engine.config
    }

    pub fn step(&mut self, step: &Step) -> Verdict {
        match (&mut self.route, step) {
            (Route::Store(login), _) => self.engine.step(login, step),
            (_, Step::PasswordChanged)
            | (Route::Settled(_), Step::Abandon | Step::Admit | Step::Succeed { .. }) => {
                Verdict::OPEN
            }
            (Route::Settled(verdict), _) => verdict.clone(),
            // One deadline is all that a login may lose to a broker that does not answer.
            (Route::Broker(request), _) => {
                self.engine.step_through_broker(request, step).unwrap_or_else(|verdict| {
                    self.route = Route::Settled(verdict);
                    self.step(step)
                })
            }
        }
    }
}
