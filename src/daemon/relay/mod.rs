//! The relay: follows the journal from a saved position, and does all network work.

mod channels;
mod current;
mod escalation;
mod http;
mod keeper;
mod listeners;
mod metrics;
mod notice;
mod outbox;
mod patterns;
mod sandbox;
mod startup;
mod trial;
mod unlock;
mod wording;

use std::process::ExitCode;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::Result;
use signal_hook::consts::SIGHUP;
use signal_hook::iterator::Signals;
use tierlock_journal::Event;
use tierlock_relay_config::Settings;

use crate::files::Files;
use crate::fleet::{Home, Member};
use crate::{log, state};
use current::{Current, Relay, sound_policy};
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

/// In whichever the settings name. It starts afresh when they name another.
fn take_part_in_the_fleet(current: &Current, failures: &mpsc::SyncSender<Event>) -> ! {
    loop {
        let relay = current.get();
        let Relay { config, settings, metrics, host, .. } = &*relay;
        let is_in_force = |new: &Relay| {
            new.settings.fleet == settings.fleet
                && new.config.journal.dir == config.journal.dir
                && new.config.account.familiar_for == config.account.familiar_for
        };
        let clearings_file = settings.state_dir().join("resets.json");
        let (events, is_up) = (&metrics.fleet_events, &metrics.is_fleet_up);
        let home = Home { name: host, config, clearings_file, failures, events, is_up };
        let mut member = settings.fleet.as_ref().map(|fleet| Member::new(fleet, home));
        while is_in_force(&current.get()) {
            let rest = || std::thread::sleep(Duration::from_secs(1));
            member.as_mut().map_or_else(rest, Member::take_a_turn);
        }
        is_up.set(0);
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
    startup::drop_privilege(&relay.settings, &relay.config)?;
    let _only_relay = state::claim(&relay.settings)?;
    let (outbox, links) = (Outbox::open(&relay)?, Arc::new(Links::open(&relay.settings)?));
    let current = Current::new(relay);
    listeners.serve(bound, &current, &links)?;

    let (current, outbox, links) = (&current, &outbox, &links);
    let (from_fleet, others_failures) = mpsc::sync_channel(10_000);
    std::thread::scope(|scope| {
        for channel in Channel::ALL {
            scope.spawn(move || outbox.deliver(current, links, channel));
        }
        scope.spawn(move || take_part_in_the_fleet(current, &from_fleet));
        scope.spawn(move || escalation::run(current, outbox, links, &others_failures));
        scope.spawn(move || reload_when_the_journal_moves(current));
        log::info("the relay is ready");
        for _ in hangups.forever() {
            let reloaded = current.get().reloaded(&mut keeper).and_then(|relay| {
                listeners.serve(listeners.bind(&relay.settings)?, current, links)?;
                current.set(relay);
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
