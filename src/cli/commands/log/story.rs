//! Events in words and local time, for a person at a terminal.

use anstyle::{AnsiColor, Style};
use tierlock_journal::{Event, Kind, Level};
use tierlock_policy::{Cause, Circle, Code, Factor};
use tierlock_system::text;

use crate::output::{BAD, HEADING, count, paint, screen, words};

#[derive(Default)]
pub struct Story {
    heading: String,
}

impl Story {
    /// One line or more, under a heading if the day or its zone has changed.
    pub fn tell(&mut self, event: &Event) -> String {
        let [user, source] =
            [&event.user, &event.source].map(|it| text::field(it.as_deref().unwrap_or("-")));
        let user =
            if event.uid.is_none() && user.starts_with('?') { "(no such user)" } else { &user };
        let columns = format!("{} {user:17} {source:15} ", words::local(event.time, "%T"));
        let notes = [
            event.service.clone().filter(|_| event.event.is_attempt()),
            event.location.clone(),
            event.observed.then(|| "observe mode, so nobody is refused".into()),
        ];
        let notes: Vec<_> = notes.into_iter().flatten().collect();
        let notes = if notes.is_empty() { "".into() } else { format!(" ({})", notes.join(", ")) };
        let what = text::inert_up_to((what_happened(event) + &notes).as_bytes(), 1000);
        let line = screen::hanging(&columns, &paint(style(event.level), what));

        let day = words::local(event.time, "%A %-d %B %Y");
        let heading = format!("{day}, {}", words::zone(event.time));
        if heading == self.heading {
            return line;
        }
        self.heading = heading;
        format!("{}\n{line}", paint(HEADING, &self.heading))
    }
}

pub fn what_happened(event: &Event) -> String {
    let place = match event.source.as_deref().and_then(|it| it.split_once(':')) {
        Some(("host", _)) => "host",
        Some(("local", _)) => "local user",
        _ => "address",
    };
    let attempts = event.attempts.unwrap_or(0);
    let by = event.by.as_ref().map_or(String::new(), |by| format!(" by {by}"));
    match event.event {
        Kind::LoginSuccess => "logged in".into(),
        Kind::SuccessAfterFailures => format!("logged in after {}", count(attempts, "failure")),
        Kind::LocksEvicted => "a flood has pushed running locks out of the store".into(),
        Kind::NeighboursNoted => {
            "this network is now known: guesses from strangers cannot lock it out".into()
        }
        Kind::NewSource => format!("first login from this {place}"),
        Kind::LoginFailed if attempts > 1 => format!("{}, {attempts} so far", failure(event)),
        Kind::LoginFailed => failure(event),
        Kind::LoginRefused => match (event.code, &event.reason) {
            (Some(Code::Source), _) => format!("refused: {place} locked"),
            (Some(_), _) => "refused: account locked".into(),
            (None, reason) => {
                format!(
                    "refused: {}",
                    reason.as_deref().map_or("no reason given".into(), spelled_out)
                )
            }
        },
        Kind::WouldBeRefused => "logged in, and would have been refused".into(),
        Kind::CounterReset if event.subject().is_none() => format!("everything reset{by}"),
        Kind::CounterReset => format!("failures cleared{by}"),
        Kind::TrustExtended => "given more attempts, as this network is trusted".into(),
        Kind::LockedTemporarily
        | Kind::LockedForADay
        | Kind::LockedPermanently
        | Kind::LockedManually => format!("account locked {}{}", term(event), against(event)),
        Kind::SourceLocked => format!("{place} locked {}", term(event)),
        Kind::SecondFactorLock if event.cause == Cause::FailedLogins => {
            "the lock is for the second factor".into()
        }
        Kind::SecondFactorLock => "the lock is for wrong codes".into(),
        Kind::DistributedAttack => "guessed at from many addresses at once".into(),
        Kind::UnlockedByTime => "the account's lock ran out".into(),
        Kind::UnlockedManually => format!("account unlocked{by}"),
        Kind::SourceUnlocked if by.is_empty() => format!("the lock on this {place} ran out"),
        Kind::SourceUnlocked => format!("{place} unlocked{by}"),
        Kind::SourceDropped => match event.reason.as_deref() {
            Some("KNOCKING") => "the firewall drops this address, for knocking at a lock".into(),
            _ => "the firewall drops this address, since it is locked".into(),
        },
        Kind::SuspiciousActivity => {
            let reason = event.reason.as_ref().map_or(String::new(), |it| format!(": {it}"));
            format!("suspicious activity{reason}")
        }
        Kind::SessionsRevoked => "open sessions ended".into(),
        Kind::DataErased => format!("a person's data erased{by}"),
        Kind::Summary => {
            let (kind, number) = event.weight();
            let (number, kind) = (words::grouped(number), spelled_out(kind.name()));
            format!("{number} more of \"{kind}\", left out to save room")
        }
    }
}

/// "wrong role" for WRONG_ROLE.
fn spelled_out(name: &str) -> String {
    name.replace('_', " ").to_lowercase()
}

/// Most locks leave the owner's usual places open.
fn against(event: &Event) -> &'static str {
    match event.circle {
        _ if event.source.as_ref().is_some_and(|it| it.starts_with("service:")) => "",
        Some(Circle::Strangers) => " against strangers",
        _ => "",
    }
}

fn failure(event: &Event) -> String {
    match (event.reason.as_deref(), event.factor) {
        (Some("INVALID_PASSWORD"), _) => "wrong password".into(),
        (Some("INVALID_OTP"), _) => "wrong code".into(),
        (Some(Event::NOTHING_ASKED), _) => "failed before anything was asked".into(),
        (Some(Event::UNREPORTED) | None, Some(Factor::Otp)) => "second factor failed".into(),
        (Some(Event::UNREPORTED) | None, _) => "login failed".into(),
        (Some(reason), _) => format!("failed: {}", spelled_out(reason)),
    }
}

/// "for 15 minutes", or "until reset by carol: left the company".
fn term(event: &Event) -> String {
    let since = event.since.unwrap_or(event.time);
    let length = event
        .until
        .map_or("until reset".into(), |until| format!("for {}", words::length(until - since)));
    match (&event.by, &event.reason) {
        (Some(by), Some(reason)) => format!("{length}, by {by}: {reason}"),
        (Some(by), None) => format!("{length}, by {by}"),
        _ => length,
    }
}

pub fn style(level: Level) -> Style {
    match level {
        Level::Info => Style::new(),
        Level::Warning => AnsiColor::Yellow.on_default(),
        Level::High | Level::Critical => BAD,
    }
}
