//! The ways out.

mod mail;
mod template;
mod web;

use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use serde_json::json;
use tierlock_journal::Event;
use tierlock_relay_config::Settings;
use tierlock_relay_config::geoip::Geoip;
use url::Url;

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
    pub retry: Retry,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Retry {
    /// Trying again cannot help.
    Never,
    Later,
    /// The receiver wants no message at all for this long.
    ChannelAfter(Duration),
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Failure {
        Failure { error: error.into(), retry: Retry::Later }
    }
}

impl Channels {
    pub fn new(settings: &Settings) -> Result<Channels> {
        Ok(Channels {
            mail: settings.mail.as_ref().map(mail::Mailer::new).transpose()?,
            web: web::Client::new(),
        })
    }

    pub fn send(
        &self,
        settings: &Settings,
        notice: &Notice,
        context: &Context,
    ) -> Result<(), Failure> {
        let event = enriched(settings, &notice.event);
        let words = wording::compose(notice.topic, &event, context);
        let mut json = json!(event);
        json["host"] = context.host.into();
        let gone = || Failure { error: anyhow!("it is no longer set up"), retry: Retry::Never };
        match notice.channel {
            Channel::Mail => self.mail.as_ref().ok_or_else(gone)?.send(notice, &words),
            Channel::Sms => {
                self.web.sms(settings.sms.as_ref().ok_or_else(gone)?, &notice.to, &words.short)
            }
            Channel::Push => {
                self.web.push(settings.push.as_ref().ok_or_else(gone)?, &notice.to, &words.short)
            }
            Channel::Webhook => {
                let webhook = settings.webhook.as_ref().ok_or_else(gone)?;
                self.web.webhook(webhook, &notice.id, json, &words.chat)
            }
            Channel::Hook => {
                let hook = settings.hook.as_ref().ok_or_else(gone)?;
                let limit = hook.timeout.map_or(Duration::from_secs(10), Duration::from);
                Ok(program::run(&hook.program, &[], format!("{json}\n").as_bytes(), limit)
                    .map(drop)?)
            }
        }
    }

    pub fn send_sms(&self, settings: &Settings, to: &str, text: &str) -> Result<(), Failure> {
        self.web.sms(settings.sms.as_ref().context("no SMS gateway is set up")?, to, text)
    }
}

/// The database is read for each message: it is several times the size of the idle relay.
fn enriched(settings: &Settings, event: &Event) -> Event {
    let places = settings.geoip.as_ref().filter(|_| event.address.is_some());
    let geoip = places.and_then(|it| {
        Geoip::open(&it.database).inspect_err(|error| log::error(format_args!("{error:#}"))).ok()
    });
    let mut event = event.clone();
    settings.enrich(&mut event, geoip.as_ref());
    event
}

/// The user and password in a URL, with `%2F` and its like decoded.
fn credentials(url: &Url) -> Option<(String, String)> {
    let decoded =
        |part: &str| percent_encoding::percent_decode_str(part).decode_utf8_lossy().into_owned();
    url.password().map(|password| (decoded(url.username()), decoded(password)))
}
