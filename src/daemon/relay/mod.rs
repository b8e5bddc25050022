//! The relay: follows the journal from a saved position, and does all network work.

mod channels;
mod escalation;
mod fleet;
mod http;
mod metrics;
mod notice;
mod outbox;
mod patterns;
mod startup;
mod unlock;
mod wording;

use std::process::ExitCode;
use std::sync::{Arc, mpsc};

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use tierlock_engine::{Config, Event, Kind, now};
use tierlock_support::broker::{self, Call};
use tierlock_support::settings::Settings;

use crate::{Files, log};
use channels::Channels;
use metrics::Metrics;
use notice::{Channel, Notice, Topic};
use outbox::Outbox;
use unlock::Links;

/// What the relay's threads share.
pub struct Relay {
    files: Files,
    config: Config,
    settings: Settings,
    /// This host's name, in messages and in the fleet.
    host: String,
    channels: Channels,
    metrics: Metrics,
}

impl Relay {
    fn new(files: Files) -> Result<Relay> {
        let mut settings = Settings::load(&files.relay_conf)?;
        settings.apply_environment()?;
        let named = settings.fleet.as_ref().and_then(|fleet| fleet.host.clone());
        let host = tierlock_engine::text::inert(
            named.unwrap_or(nix::unistd::gethostname()?.to_string_lossy().into_owned()),
        );
        let config = files.engine().config.clone();
        Ok(Relay {
            channels: Channels::new(&settings)?,
            metrics: Metrics::new()?,
            files,
            config,
            settings,
            host,
        })
    }

    fn ask<T: DeserializeOwned>(&self, call: &Call) -> Result<T> {
        broker::call(&self.config, call)
    }
}

pub fn run(files: Files, is_test: bool) -> Result<ExitCode> {
    let relay = Arc::new(Relay::new(files)?);
    if is_test {
        startup::drop_privilege(&relay)?;
        return test_channels(&relay);
    }
    let listen = |address| {
        std::net::TcpListener::bind(address).with_context(|| format!("cannot listen on {address}"))
    };
    let metrics = relay.settings.metrics.as_ref().map(|it| listen(it.listen)).transpose()?;
    let page = relay.settings.unlock.as_ref().map(|it| listen(it.listen)).transpose()?;
    startup::drop_privilege(&relay)?;
    let _only_relay = startup::claim_state(&relay.settings)?;
    let (outbox, links) = (Outbox::open(&relay)?, Arc::new(Links::open(&relay.settings)?));

    if let Some(listener) = metrics {
        let relay = relay.clone();
        http::serve(listener, move |request| relay.metrics.respond(&relay, &request))?;
    }
    if let Some(listener) = page {
        let site = unlock::Site::new(relay.clone(), links.clone());
        http::serve(listener, move |request| site.respond(&request))?;
    }
    let (relay, outbox, links) = (&*relay, &outbox, &*links);
    let (from_fleet, others_failures) = mpsc::sync_channel(10_000);
    let member = relay
        .settings
        .fleet
        .as_ref()
        .map(|fleet| fleet::Member::new(relay, fleet, from_fleet))
        .transpose()?;
    std::thread::scope(|scope| {
        for channel in Channel::ALL.into_iter().filter(|channel| channel.is_set_up(&relay.settings))
        {
            scope.spawn(move || outbox.deliver(relay, links, channel));
        }
        if let Some(member) = member {
            scope.spawn(|| member.run());
        }
        log::info("the relay is ready");
        escalation::run(relay, outbox, &others_failures)
    })
}

/// Exit 1 if a channel fails.
fn test_channels(relay: &Relay) -> Result<ExitCode> {
    let settings = &relay.settings;
    let channels: Vec<Channel> =
        Channel::ALL.into_iter().filter(|channel| channel.is_set_up(settings)).collect();
    ensure!(!channels.is_empty(), "{} sets up no channel", relay.files.relay_conf.display());
    let mut has_failed = false;
    for channel in channels {
        let to = match channel {
            Channel::Mail => {
                settings.admin_email().or(settings.mail.as_ref().map(|mail| mail.from.as_str()))
            }
            Channel::Sms => settings.users.values().find_map(|contact| contact.phone.as_deref()),
            Channel::Push => Some("tierlock-test"),
            Channel::Webhook | Channel::Hook => Some(""),
        };
        let event =
            Event { reason: Some("test".into()), ..Event::new(Kind::SuspiciousActivity, now()) };
        let sent = to.context("no user has a phone number to try").and_then(|to| {
            channels::send(relay, &Notice::new(channel, to, Topic::Test, &event), None)
                .map_err(|failure| failure.error)
        });
        has_failed |= sent.is_err();
        let to = to.filter(|to| !to.is_empty()).map(|to| format!(" to {to}")).unwrap_or_default();
        let result =
            sent.map_or_else(|error| format!("FAILED: {error:#}"), |()| format!("sent{to}"));
        println!("{channel}: {}", tierlock_engine::text::inert_up_to(result.as_bytes(), 1000));
    }
    Ok(ExitCode::from(u8::from(has_failed)))
}
