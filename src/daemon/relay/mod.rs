//! The relay: follows the journal from a saved position, and does all network work.

mod channels;
mod escalation;
mod fleet;
mod http;
mod keeper;
mod listeners;
mod metrics;
mod notice;
mod outbox;
mod patterns;
mod sandbox;
mod startup;
mod state;
mod trial;
mod unlock;
mod wording;

use std::process::ExitCode;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::de::DeserializeOwned;
use signal_hook::consts::SIGHUP;
use signal_hook::iterator::Signals;
use tierlock_admin::calls::{self as broker, Call};
use tierlock_config::{Config, Document};
use tierlock_relay_config::Settings;

use crate::{Files, locked, log};
use channels::Channels;
use keeper::Keeper;
use listeners::Listeners;
use metrics::Metrics;
use notice::Channel;
use outbox::Outbox;
use unlock::Links;

#[derive(clap::Args)]
pub struct Args {
    /// Try each configured channel and the fleet, report, and exit
    #[arg(long)]
    test: bool,
    /// With --test: a mail address, phone number or push topic to send to
    #[arg(long, value_name = "RECIPIENT", requires = "test")]
    to: Vec<String>,
    /// Check the settings and the policy, and exit
    #[arg(long, conflicts_with = "test")]
    check: bool,
    #[arg(long, hide = true)]
    in_sandbox: bool,
    #[arg(long, hide = true)]
    keep_settings: bool,
}

/// The settings as they were read at one moment, and what is made of them.
pub struct Relay {
    files: Files,
    config: Config,
    settings: Settings,
    /// This host's name, in messages and in the fleet.
    host: String,
    channels: Channels,
    metrics: Arc<Metrics>,
}

/// The relay that is in force. A thread takes it anew for each piece of work.
#[derive(Clone)]
pub struct Current(Arc<Mutex<Arc<Relay>>>);

impl Current {
    fn get(&self) -> Arc<Relay> {
        locked(&self.0).clone()
    }
}

impl Relay {
    fn new(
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
    fn reloaded(&self, keeper: &mut Keeper) -> Result<Relay> {
        let (files, policy) = (self.files.clone(), sound_policy(&self.files)?);
        let new = Relay::new(files, policy, &keeper.read()?, self.metrics.clone())?;
        let has_same_state = new.settings.state_dir() == self.settings.state_dir();
        ensure!(has_same_state, "a new `state_dir` needs a restart");
        startup::ensure_journal_is_readable(&new.config).map(|()| new)
    }

    fn ask<T: DeserializeOwned>(&self, call: &Call) -> Result<T> {
        broker::call(&self.config, call)
    }
}

fn sound_policy(files: &Files) -> Result<Config> {
    let loaded = Config::load(&files.conf);
    loaded.problem.map_or(Ok(loaded.config), |problem| Err(problem.into()))
}

/// Logins go to a new `journal.dir` at once, and a relay left at the old one would notice nothing.
fn reload_when_the_journal_moves(current: &Current) -> ! {
    let mut last_seen = current.get().config.journal.dir.clone();
    loop {
        std::thread::sleep(Duration::from_secs(5));
        let relay = current.get();
        let Ok(dir) = sound_policy(&relay.files).map(|policy| policy.journal.dir) else { continue };
        if dir != last_seen && dir != relay.config.journal.dir {
            log::info(format_args!("the journal has moved to {}", dir.display()));
            let _ = signal_hook::low_level::raise(SIGHUP);
        }
        last_seen = dir;
    }
}

pub fn run(files: Files, args: &Args) -> Result<ExitCode> {
    if args.keep_settings {
        return keeper::serve(&files.relay_conf);
    }
    let (config, settings) = (files.engine().config.clone(), Settings::read(&files.relay_conf)?);
    let relay = Relay::new(files, config, &settings, Metrics::new()?.into())?;
    if args.check {
        return sound_policy(&relay.files).map(|_| ExitCode::SUCCESS);
    }
    if !args.test {
        return serve(relay);
    }
    let sandbox = if args.in_sandbox { None } else { sandbox::of_the_unit(&relay.files)? };
    match sandbox {
        Some(sandbox) => sandbox.run_the_test(&relay.files.conf, &args.to),
        None => trial::run(&relay, &args.to),
    }
}

fn serve(relay: Relay) -> Result<ExitCode> {
    let mut hangups = Signals::new([SIGHUP])?;
    let mut keeper = Keeper::start(&relay.files)?;
    let mut listeners = Listeners::default();
    let bound = listeners.bind(&relay.settings)?;
    startup::drop_privilege(&relay)?;
    let _only_relay = state::claim(&relay.settings)?;
    let (outbox, links) = (Outbox::open(&relay)?, Arc::new(Links::open(&relay.settings)?));
    let current = Current(Arc::new(Mutex::new(relay.into())));
    listeners.serve(bound, &current, &links)?;

    let (current, outbox, links) = (&current, &outbox, &links);
    let (from_fleet, others_failures) = mpsc::sync_channel(10_000);
    std::thread::scope(|scope| {
        for channel in Channel::ALL {
            scope.spawn(move || outbox.deliver(current, links, channel));
        }
        scope.spawn(move || fleet::run(current, &from_fleet));
        scope.spawn(move || escalation::run(current, outbox, links, &others_failures));
        scope.spawn(move || reload_when_the_journal_moves(current));
        log::info("the relay is ready");
        for _ in hangups.forever() {
            let reloaded = current.get().reloaded(&mut keeper).and_then(|relay| {
                listeners.serve(listeners.bind(&relay.settings)?, current, links)?;
                *locked(&current.0) = relay.into();
                Ok(())
            });
            match reloaded {
                Ok(()) => log::info("the relay has reloaded its settings"),
                Err(error) => {
                    log::error(format_args!("the relay keeps its old settings: {error:#}"))
                }
            }
        }
    });
    Ok(ExitCode::SUCCESS)
}
