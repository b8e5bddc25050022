//! Turns the events of tierlock's own journal into attempts.

use std::hash::BuildHasher;

use tierlock_journal::{Event, Kind};
use tierlock_system::text;

use super::attempt::{Attempt, Outcome};
use super::connections::Connections;
use super::{Log, MOST_UNDER_WAY, Route};

/// A refused password is taken for a wrong one. `None` for an attempt that cannot be made out.
pub fn read(log: &mut Log, connections: &mut Connections, event: &Event) -> Option<()> {
    let outcome = match event.event {
        // By no lock: the account had expired, say.
        Kind::LoginRefused if event.code.is_none() => return Some(()),
        Kind::LoginFailed | Kind::LoginRefused => Outcome::Wrong(event.factor.unwrap_or_default()),
        Kind::WouldBeRefused if event.reason.as_deref() == Some(Event::NO_PASSWORD) => Outcome::Key,
        Kind::WouldBeRefused => Outcome::Right,
        kind if kind.is_success() => Outcome::Right,
        _ => {
            let (kind, count) = event.weight();
            log.summarised += if kind.is_attempt() { count } else { 0 };
            return Some(());
        }
    };
    let address = event.address.as_ref().and_then(|address| address.parse().ok());
    let source = match address {
        Some(_) => None,
        None => Some(text::inert(event.source.as_ref()?).parse().ok()?),
    };
    let route = Route { service: event.service.clone().unwrap_or_default(), source };
    let account = log.account(event.user.as_ref()?, event.uid, outcome);
    let attempt = Attempt::new(log.host(""), log.route(route), address, outcome);
    let attempt = Attempt { at: event.time, account, ..attempt };
    // Such a line only tells how a refusal just before it would have ended.
    let is_same = |it: &&mut Attempt| {
        (it.account, it.address, it.route) == (attempt.account, address, attempt.route)
            && !it.is_login()
    };
    let mut recent = log.attempts.iter_mut().rev().take(MOST_UNDER_WAY);
    match (event.event == Kind::WouldBeRefused).then(|| recent.find(is_same)).flatten() {
        Some(refusal) => refusal.outcome = outcome,
        None => {
            let (id, party) = (log.hasher.hash_one((address, event.port)), account.0);
            let opens_connection =
                event.port.is_none() || connections.is_opened_by(id, party, 1, event.time);
            log.attempts.push(Attempt { opens_connection, ..attempt });
        }
    }
    Some(())
}
