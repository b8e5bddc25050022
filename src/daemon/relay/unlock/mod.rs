//! Self-service unlock: a link by mail and a code by SMS, so it takes both.

mod client;
mod links;
mod page;

use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use hyper::Method;
use hyper::header::ACCEPT_LANGUAGE;
use tierlock_admin::calls::{Call, Lifted};
use tierlock_admin::status::AccountStatus;
use tierlock_config::Language;
use tierlock_policy::{Source, Time};
use tierlock_system::now;

use super::current::Relay;
use super::http::{Request, Response};
use super::notice::Channel;
use super::wording;
use crate::limit::PerMinute;
use crate::log;
use crate::mutex::locked;
use links::{Guess, Link};
use page::{Form, Page, Remark};

pub use links::Links;

const REQUESTS_PER_MINUTE: u32 = 30;

pub struct Site {
    links: Arc<Links>,
    clients: Mutex<PerMinute<Source>>,
}

impl Site {
    pub fn new(links: Arc<Links>) -> Site {
        Site { links, clients: Mutex::default() }
    }

    pub fn respond(&self, relay: &Relay, request: &Request) -> Response {
        let client = relay
            .settings
            .unlock
            .as_ref()
            .map_or(request.peer, |unlock| client::address(request, unlock));
        let language = Site::language(relay, request);
        let is_admitted =
            locked(&self.clients).admit(Source::of_address(client, 64), REQUESTS_PER_MINUTE, now());
        let page = if is_admitted {
            self.visit(relay, request, client, language)
        } else {
            Ok(Page::TooManyRequests)
        };
        let page = page.unwrap_or_else(|error| {
            log::error(format_args!("the unlock page cannot go on: {error:#}"));
            Page::Unavailable
        });
        page.render(language, &relay.host)
    }

    /// `?lang=`, then the browser's first choice that we have, then the policy's.
    fn language(relay: &Relay, request: &Request) -> Language {
        let asked = request
            .head
            .uri
            .query()
            .and_then(|query| field(query.as_bytes(), "lang"))
            .unwrap_or_default();
        let accepted = request
            .head
            .headers
            .get(ACCEPT_LANGUAGE)
            .and_then(|it| it.to_str().ok())
            .unwrap_or_default();
        let known = |tag: &str| match tag.trim().get(..2) {
            Some("en") => Some(Language::En),
            Some("fr") => Some(Language::Fr),
            _ => None,
        };
        known(&asked)
            .or_else(|| accepted.split(',').find_map(known))
            .unwrap_or(relay.config.messages.language)
    }

    /// Only a POST changes anything, because mail scanners open links.
    fn visit(
        &self,
        relay: &Relay,
        request: &Request,
        client: IpAddr,
        language: Language,
    ) -> Result<Page> {
        let token = request.head.uri.path().rsplit('/').next().unwrap_or_default();
        let Some(link) = self.links.find(token) else { return Ok(Page::Invalid) };
        let until: Option<Time> =
            relay.ask(&Call::Liftable { user: link.user.clone(), since: link.since })?;
        let Some(until) = until else { return Ok(Page::Invalid) };

        let remark = match field(&request.body, "action")
            .filter(|_| request.head.method == Method::POST)
            .as_deref()
        {
            Some("send") => Some(self.send_code(relay, token, &link, language)?),
            Some("unlock") => {
                match self.links.guess(token, &field(&request.body, "code").unwrap_or_default())? {
                    Guess::Right => return self.unlock(relay, token, link, client),
                    Guess::Spent => return Ok(Page::Invalid),
                    Guess::Wrong { left } => Some(Remark::WrongCode { left }),
                    Guess::Malformed => Some(Remark::MalformedCode),
                    Guess::NoCode => Some(Remark::CodeExpired),
                }
            }
            _ => None,
        };
        let Some(link) = self.links.find(token) else { return Ok(Page::Invalid) };
        let digits: Vec<char> = link.phone.chars().filter(char::is_ascii_digit).collect();
        let phone_ending = digits[digits.len().saturating_sub(2)..].iter().collect();
        // An administrator's lock spares nothing.
        let status: AccountStatus = relay.ask(&Call::Status { user: link.user.clone() })?;
        let is_automatic = status.locks.iter().all(|lock| lock.by.is_none());
        Ok(Page::Locked(Form {
            still_open: wording::still_open(&relay.config, link.circle, language)
                .filter(|_| is_automatic),
            has_code: link.sends > 0,
            user: link.user,
            until,
            left: until - now(),
            phone_ending,
            remark,
        }))
    }

    fn send_code(
        &self,
        relay: &Relay,
        token: &str,
        link: &Link,
        language: Language,
    ) -> Result<Remark> {
        let code = match self.links.new_code(token)? {
            Ok(code) => code,
            Err(refusal) => return Ok(refusal),
        };
        let sent = relay.channels.send_sms(
            &relay.settings,
            &link.phone,
            &wording::unlock_code(language, &relay.host, &code),
        );
        relay.metrics.note_delivery(
            Channel::Sms,
            if sent.is_ok() { "sent" } else { "failed" },
            false,
        );
        Ok(sent.map_or_else(
            |failure| {
                log::error(format_args!("cannot send an unlock code: {:#}", failure.error));
                self.links.refund(token);
                Remark::NotSent
            },
            |()| Remark::Sent,
        ))
    }

    fn unlock(&self, relay: &Relay, token: &str, link: Link, client: IpAddr) -> Result<Page> {
        let lifted: Option<Lifted> = relay.ask(&Call::Lift {
            user: link.user,
            since: link.since,
            address: Some(client.to_string()),
        })?;
        self.links.spend(token);
        Ok(lifted.map_or(Page::Invalid, Page::Unlocked))
    }
}

fn field(form: &[u8], name: &str) -> Option<String> {
    url::form_urlencoded::parse(form)
        .find(|(key, _)| key == name)
        .map(|(_, value)| value.into_owned())
}
