//! What the logs say of a login.

use std::time::Duration;

use tierlock_policy::{Attempt, Effect, Time};

use super::{Login, Request};
use crate::{Engine, Event, Facts, Kind, Scope, identity, text};

impl Engine {
    pub(super) fn log(
        &self,
        login: &Login,
        effects: &[Effect],
        at: Time,
        label: impl Fn(&mut Event),
    ) {
        let (longest, total) = login.timing();
        self.publish(&login.facts.events(effects, at, |event| {
            if event.event.is_attempt() {
                event.note_standing(login.standing);
                event.check_us = u64::try_from(longest.as_micros()).ok();
                event.total_us = u64::try_from(total.as_micros()).ok();
                event.delayed = login.is_delayed
                    && matches!(event.event, Kind::LoginFailed | Kind::LoginRefused);
            }
            label(event);
        }));
    }

    pub(super) fn facts(&self, request: &Request, attempt: &Attempt, scope: Scope) -> Facts {
        let origin = &request.origin;
        let is_named = attempt.account.uid.is_none() && self.config.log_unknown_names;
        let address = origin.address.map(|address| address.to_canonical().to_string());
        let place = address.as_ref().or(origin.host.as_ref()).or(origin.tty.as_ref());
        let [place, remote_user] =
            [place, request.remote_user.as_ref()].map(|it| it.map_or(&b""[..], String::as_bytes));
        let device =
            self.secret().hash(&[b"device", place, remote_user, &origin.caller.to_le_bytes()]);
        Facts {
            user: Some(match is_named {
                true => text::inert(identity::lower_case(&request.user)),
                false => attempt.account.name.clone(),
            }),
            uid: attempt.account.uid,
            source: Some(attempt.source.to_string()),
            address,
            service: Some(origin.service.clone()),
            tty: origin.tty.clone(),
            device: Some(format!("{device:016x}")),
            scope,
        }
    }
}

impl Login {
    /// The longest step and the sum of all, the running one included.
    pub(super) fn timing(&self) -> (Duration, Duration) {
        let running = self.step_began.elapsed();
        (self.longest_step.max(running), self.all_steps + running)
    }
}
