//! What the logs say of a login.

use std::time::Duration;

use tierlock_journal::{CommonFields, Event, Kind};
use tierlock_policy::{Attempt, Effect, Factor, Guess, Scope, Time};
use tierlock_system::{now, text, users};

use super::{Login, Request};
use crate::Engine;

impl Login {
    pub(super) fn log(&self, effects: &[Effect], at: Time, label: impl Fn(&mut Event)) {
        let (longest, total) = self.timing();
        self.engine.log.publish(&self.fields.events(effects, at, |event| {
            if event.event.is_attempt() {
                event.note_standing(self.standing);
                event.check_us = u64::try_from(longest.as_micros()).ok();
                event.total_us = u64::try_from(total.as_micros()).ok();
                event.delayed = self.is_delayed
                    && matches!(event.event, Kind::LoginFailed | Kind::LoginRefused);
            }
            label(event);
        }));
    }

    /// For a refusal that no lock is behind.
    pub(super) fn log_refusal(&self, reason: &str) {
        let event = self.fields.event(Kind::LoginRefused, now());
        self.engine.log.publish(&[Event { reason: Some(reason.into()), ..event }]);
    }

    /// The longest step and the sum of all, the running one included.
    pub(super) fn timing(&self) -> (Duration, Duration) {
        let running = self.step_began.elapsed();
        (self.longest_step.max(running), self.all_steps + running)
    }
}

pub(super) fn fields_of(
    engine: &Engine,
    request: &Request,
    attempt: &Attempt,
    scope: Scope,
) -> CommonFields {
    let origin = &request.origin;
    let is_named = attempt.account.uid.is_none() && engine.config.log_unknown_names;
    let address = origin.address.map(|address| address.to_canonical().to_string());
    let place = address.as_ref().or(origin.host.as_ref()).or(origin.tty.as_ref());
    let [place, remote_user] =
        [place, request.remote_user.as_ref()].map(|it| it.map_or(&b""[..], String::as_bytes));
    let device =
        engine.secret().hash(&[b"device", place, remote_user, &origin.caller.to_le_bytes()]);
    CommonFields {
        user: Some(match is_named {
            true => text::inert(users::lower_case(&request.user)),
            false => attempt.account.name.clone(),
        }),
        uid: attempt.account.uid,
        source: Some(attempt.source.to_string()),
        address,
        port: request.port,
        service: Some(origin.service.clone()),
        tty: origin.tty.clone(),
        device: Some(format!("{device:016x}")),
        scope,
    }
}

/// `reason` is the one that the `authfail` line gives.
pub(super) fn label_failure(event: &mut Event, guess: Guess, reason: Option<&str>) {
    let default = match guess.factor {
        _ if guess.is_unreported => Event::UNREPORTED,
        _ if guess.is_unasked => Event::NOTHING_ASKED,
        Factor::Password => "INVALID_PASSWORD",
        Factor::Otp => "INVALID_OTP",
    };
    event.factor.get_or_insert(guess.factor);
    if event.event == Kind::LoginFailed {
        event.reason = Some(text::inert(reason.unwrap_or(default)));
    }
}
