//! `relay --test`: tries all that the settings name, and disturbs no user.

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use nix::unistd::{AccessFlags, access};
use tierlock_admin::calls::Call;
use tierlock_journal::{Event, Kind};
use tierlock_relay_config::{is_email, is_phone};
use tierlock_system::{now, text};

use super::current::Relay;
use super::notice::{Channel, Notice, Topic};
use super::startup;
use crate::{fleet, log};

/// Exit 1 if anything fails.
pub fn run(relay: &Relay, named: &[String]) -> Result<ExitCode> {
    let settings = &relay.settings;
    let channels: Vec<Channel> =
        Channel::ALL.into_iter().filter(|channel| channel.is_set_up(settings)).collect();
    let file = relay.files.relay_conf.display();
    ensure!(!channels.is_empty() || settings.fleet.is_some(), "{file} sets up no channel");
    for to in named {
        let channel = channel_to(to);
        ensure!(channels.contains(&channel), "{to:?} needs [{channel}], which {file} lacks");
    }
    startup::drop_privilege(settings, &relay.config)?;
    let state = settings.state_dir();
    access(state, AccessFlags::W_OK)
        .with_context(|| format!("cannot write in {}", state.display()))?;

    let mut has_failed = false;
    let mut report = |what: &str, outcome: Result<String>| {
        has_failed |= outcome.is_err();
        let result = outcome.unwrap_or_else(|error| format!("FAILED: {}", log::causes(&error)));
        log::print(format_args!("{what}: {}", text::inert_up_to(result.as_bytes(), 2000)));
    };
    for channel in channels {
        let mut recipients: Vec<&str> =
            named.iter().map(String::as_str).filter(|to| channel_to(to) == channel).collect();
        if recipients.is_empty() {
            recipients.extend(default_recipient(relay, channel));
        }
        if recipients.is_empty() {
            report(&channel.to_string(), Ok("NOT TRIED: name a recipient with --to".into()));
        }
        for to in recipients {
            report(&channel.to_string(), send(relay, channel, to));
        }
    }
    if let Some(settings) = &settings.fleet {
        let installs = || {
            let shared = relay.ask::<()>(&Call::Share(Vec::new()));
            shared.context("Redis works, but the fleet's locks cannot be installed")
        };
        report(
            "fleet",
            fleet::test(settings, &relay.host).and_then(|found| installs().map(|()| found)),
        );
    }
    Ok(ExitCode::from(u8::from(has_failed)))
}

fn channel_to(recipient: &str) -> Channel {
    match recipient {
        _ if is_email(recipient) => Channel::Mail,
        _ if is_phone(recipient) => Channel::Sms,
        _ => Channel::Push,
    }
}

/// The administrator, or nobody in particular.
fn default_recipient(relay: &Relay, channel: Channel) -> Option<&str> {
    let settings = &relay.settings;
    match channel {
        Channel::Mail => settings.admin_email().or(Some(&settings.mail.as_ref()?.from)),
        Channel::Sms => None,
        // That is the default topic of a user named test.
        Channel::Push => {
            matches!(tierlock_system::users::resolve(b"test"), Ok(None)).then_some("tierlock-test")
        }
        Channel::Webhook | Channel::Hook => Some(""),
    }
}

fn send(relay: &Relay, channel: Channel, to: &str) -> Result<String> {
    let event =
        Event { reason: Some("test".into()), ..Event::new(Kind::SuspiciousActivity, now()) };
    relay
        .send(&Notice::new(channel, to, Topic::Test, &event), None)
        .map_err(|failure| failure.error)?;
    Ok(if to.is_empty() { "sent".into() } else { format!("sent to {to}") })
}
