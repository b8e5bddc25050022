//! The ways out.

mod mail;
mod web;

use std::time::Duration;

use anyhow::{Context as _, Result};
use serde_json::json;
use tierlock_engine::Event;
use tierlock_support::geoip::Geoip;
use tierlock_support::settings::Settings;

use super::Relay;
use super::notice::{Channel, Notice};
use super::wording::{self, Context};
use crate::{log, program};

const TIMEOUT: Duration = Duration::from_secs(15);

pub struct Channels {
    mail: Option<mail::Mailer>,
    web: web::Client,
}

pub struct Failure {
    pub error: anyhow::Error,
    /// Trying again cannot help.
    pub is_final: bool,
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Failure {
        Failure { error: error.into(), is_final: false }
    }
}

impl Channels {
    pub fn new(settings: &Settings) -> Result<Channels> {
        Ok(Channels {
            mail: settings.mail.as_ref().map(mail::Mailer::new).transpose()?,
            web: web::Client::new(),
        })
    }
}

pub fn send(relay: &Relay, notice: &Notice, link: Option<&str>) -> Result<(), Failure> {
    let (settings, channels, event) =
        (&relay.settings, &relay.channels, enriched(relay, &notice.event));
    let context = Context {
        messages: &relay.config.messages,
        host: &relay.host,
        admin: settings.admin_email(),
        link,
    };
    let words = wording::compose(notice.topic, &event, &context);
    let json = || {
        let mut json = json!(event);
        json["host"] = relay.host.as_str().into();
        format!("{json}\n")
    };
    let gone = "this channel is no longer set up";
    match notice.channel {
        Channel::Mail => channels.mail.as_ref().context(gone)?.send(notice, &words),
        Channel::Sms => send_sms(relay, &notice.to, &words.short),
        Channel::Push => {
            channels.web.push(settings.push.as_ref().context(gone)?, &notice.to, &words.short)
        }
        Channel::Webhook => {
            channels.web.webhook(settings.webhook.as_ref().context(gone)?, &notice.id, &json())
        }
        Channel::Hook => {
            let hook = settings.hook.as_ref().context(gone)?;
            let limit = hook.timeout.map_or(Duration::from_secs(10), Duration::from);
            Ok(program::run(&hook.program, &[], json().as_bytes(), limit).map(drop)?)
        }
    }
}

pub fn send_sms(relay: &Relay, to: &str, text: &str) -> Result<(), Failure> {
    relay.channels.web.sms(
        relay.settings.sms.as_ref().context("no SMS gateway is set up")?,
        to,
        text,
    )
}

/// The database is read for each message: it is several times the size of the idle relay.
fn enriched(relay: &Relay, event: &Event) -> Event {
    let places = relay.settings.geoip.as_ref().filter(|_| event.address.is_some());
    let geoip = places.and_then(|it| {
        Geoip::open(&it.database).inspect_err(|error| log::error(format_args!("{error:#}"))).ok()
    });
    let mut event = event.clone();
    relay.settings.enrich(&mut event, geoip.as_ref());
    event
}
