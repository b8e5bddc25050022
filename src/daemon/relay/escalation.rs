//! Who is told of what.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use tierlock_admin::calls::Call;
use tierlock_journal::{Event, Kind, Level};
use tierlock_policy::{Circle, Code, Span, Time};
use tierlock_system::now;

use super::current::{Current, Relay};
use super::notice::{Channel, Notice, Topic};
use super::outbox::{Memory, Outbox};
use super::patterns::{Patterns, Suspicion};
use super::unlock::Links;
use crate::fleet::Claims;
use crate::follow::{self, Follower};
use crate::{log, state};

struct Escalation<'a> {
    relay: &'a Relay,
    memory: Memory,
    patterns: Patterns,
    claims: Claims<'a>,
    /// The lock that goes with a distributed attack follows it in the journal.
    attacks: Vec<(Option<String>, Time)>,
    due: Vec<Notice>,
    /// When the broker last kept us waiting.
    broker_hung: Option<Instant>,
}

/// `others_failures` come from the rest of the fleet, and count toward the patterns.
pub fn run(
    current: &Current,
    outbox: &Outbox,
    links: &Links,
    others_failures: &Receiver<Event>,
) -> ! {
    let (mut false_locks, mut last_patterns) = (Default::default(), None::<Patterns>);
    loop {
        let (relay, memory) = (current.get(), outbox.memory());
        let mut follower = Follower::resume(&relay.config.journal.dir, memory.bookmark.clone());
        let patterns = last_patterns.filter(|it| it.are(&relay.settings.alerts.patterns()));
        let mut escalation = Escalation {
            relay: &relay,
            patterns: patterns.unwrap_or_else(|| warmed_up(&relay, &memory)),
            memory,
            claims: Claims::new(relay.settings.fleet.as_ref(), &relay.host),
            attacks: Vec::new(),
            due: Vec::new(),
            broker_hung: None,
        };
        loop {
            let events = follower.wait();
            // What came after a reload is read again, under the new settings.
            if !Arc::ptr_eq(&relay, &current.get()) {
                break;
            }
            let has_erased = events.iter().any(|(_, event)| event.event == Kind::DataErased);
            for (_, event) in events {
                relay.metrics.note(&event, &mut false_locks);
                escalation.note(&event);
            }
            others_failures.try_iter().for_each(|failure| escalation.look_for_patterns(&failure));
            escalation.memory.bookmark.clone_from(follower.bookmark());
            outbox.accept(&relay, std::mem::take(&mut escalation.due), &escalation.memory);
            links.drop_expired();
            if has_erased {
                forget_the_erased(&relay, &escalation.memory, outbox, links);
            }
        }
        last_patterns = Some(escalation.patterns);
    }
}

/// `tierlock forget` does not log whom it has erased. It is whoever has no line in the journal left.
fn forget_the_erased(relay: &Relay, memory: &Memory, outbox: &Outbox, links: &Links) {
    state::remove_damaged(&relay.settings);
    let Some(since) = outbox.oldest_event().into_iter().chain(links.oldest_lock()).min() else {
        return;
    };
    let mut users = BTreeSet::new();
    follow::recall(&relay.config.journal.dir, &memory.bookmark, since, |event| {
        users.insert(event.user.clone());
    });
    // The erasure's own line names nobody. Without it, the journal could not be read.
    if users.contains(&None) {
        outbox.keep_only(&users);
        links.keep_only(&users);
    }
}

/// After a restart, the windows hold again what they held. That was dealt with, and is not sent.
fn warmed_up(relay: &Relay, memory: &Memory) -> Patterns {
    let list = relay.settings.alerts.patterns();
    let since = now() - list.iter().map(|pattern| pattern.within).max().unwrap_or_default() * 2;
    let (dir, mut patterns) = (&relay.config.journal.dir, Patterns::new(list));
    follow::recall(dir, &memory.bookmark, since.max(memory.began), |event| {
        _ = patterns.note(event)
    });
    patterns
}

impl Escalation<'_> {
    fn note(&mut self, event: &Event) {
        // It is ours, and was dealt with when it was found.
        if event.event == Kind::SuspiciousActivity {
            return;
        }
        self.run_hook(event);
        self.look_for_patterns(event);
        match event.event {
            Kind::DistributedAttack => {
                self.attacks.retain(|(_, time)| event.time - *time < Span::MINUTE);
                self.attacks.push((event.user.clone(), event.time));
                self.tell_admin(Topic::Attack, event);
                self.add(Channel::Webhook, "", Topic::Attack, event);
            }
            // In observe mode there is no lock to tell anyone of.
            _ if event.observed => {}
            Kind::LockedTemporarily | Kind::LockedForADay | Kind::LockedPermanently => {
                self.note_lock(event)
            }
            Kind::LoginRefused if self.is_first_during_a_long_lock(event) => {
                self.tell_owner(Topic::AttemptWhileLocked, event, &[Channel::Mail]);
                self.tell_admin(Topic::AttackGoesOn, event);
            }
            _ => {}
        }
    }

    fn note_lock(&mut self, event: &Event) {
        let everywhere = [Channel::Mail, Channel::Sms, Channel::Push];
        if self.attacks.contains(&(event.user.clone(), event.time)) {
            self.tell_owner(Topic::Attacked, event, &everywhere);
        } else if event.event == Kind::LockedTemporarily {
            self.tell_owner(Topic::ShortLock, event, &[Channel::Mail]);
        } else {
            self.tell_owner(Topic::LongLock, event, &everywhere);
            self.add(Channel::Webhook, "", Topic::LongLock, event);
        }
    }

    fn is_first_during_a_long_lock(&mut self, event: &Event) -> bool {
        let is_long = matches!(event.code, Some(Code::Prolonged | Code::Permanent));
        let is_earned = event.rule.as_deref() != Some("administrator");
        let (Some(user), Some(since), true) =
            (&event.user, event.since, is_long && is_earned && event.uid.is_some())
        else {
            return false;
        };
        let (lock, until) =
            (format!("lock {user} {since}"), event.until.unwrap_or(event.time + Span::DAY * 365));
        self.is_first(&lock, until, event.time)
    }

    fn look_for_patterns(&mut self, event: &Event) {
        let is_expected = !self.relay.config.account.stranger_tiers.is_empty()
            && event.circle == Some(Circle::Strangers)
            && matches!(event.event, Kind::LoginFailed | Kind::LoginRefused);
        for Suspicion { event, claims } in self.patterns.note(event) {
            // The first claim decides, and the rest keep other hosts from following with theirs.
            let won: Vec<bool> =
                claims.iter().map(|(claim, until)| self.claims.win(claim, *until)).collect();
            if won.first() != Some(&true) {
                continue;
            }
            if self.ask::<()>(&Call::Report(event.clone().into())).is_none() {
                log::write(event.level, &event.syslog_line());
            }
            self.run_hook(&event);
            if !is_expected {
                self.tell_admin(Topic::Suspicion, &event);
            } else if self.is_first_of_the_day(&event) {
                self.tell_admin(Topic::Bots, &event);
            }
        }
    }

    /// An account that stays open to strangers is guessed at all night. Bots have no end of names
    /// and addresses, so only real accounts are told apart.
    fn is_first_of_the_day(&mut self, suspicion: &Event) -> bool {
        let account = suspicion.uid.and(suspicion.user.as_deref()).unwrap_or_default();
        self.is_first(&format!("bots {account}"), suspicion.time + Span::DAY, suspicion.time)
    }

    /// Whether neither this host nor another has told of `what`. Nobody will again before `until`.
    fn is_first(&mut self, what: &str, until: Time, now: Time) -> bool {
        self.memory.tell_of(what, until, now) && self.claims.win(what, until)
    }

    /// A broker that hangs is left alone for a while, so that it delays one alert and not each.
    fn ask<T: DeserializeOwned>(&mut self, call: &Call) -> Option<T> {
        if self.broker_hung.is_some_and(|at| at.elapsed() < Duration::from_secs(30)) {
            return None;
        }
        let (start, answer) = (Instant::now(), self.relay.ask(call).ok());
        self.broker_hung =
            (answer.is_none() && start.elapsed() > Duration::from_secs(1)).then(Instant::now);
        answer
    }

    fn run_hook(&mut self, event: &Event) {
        if self.relay.settings.hook.as_ref().is_some_and(|hook| hook.events.contains(&event.event))
        {
            self.add(Channel::Hook, "", Topic::Event, event);
        }
    }

    fn tell_admin(&mut self, topic: Topic, event: &Event) {
        if let Some(address) = self.relay.settings.admin_email() {
            self.add(Channel::Mail, address, topic, event);
        }
    }

    /// If the broker cannot say what the owner has turned off, every channel is used.
    fn tell_owner(&mut self, topic: Topic, event: &Event, channels: &[Channel]) {
        let Some(user) = event.uid.and(event.user.clone()) else { return };
        let settings = &self.relay.settings;
        let muted: Vec<String> = self.ask(&Call::Muted { user: user.clone() }).unwrap_or_default();
        let is_wanted = |it: &&Channel| it.is_set_up(settings) && !muted.contains(&it.to_string());
        for channel in channels.iter().filter(is_wanted) {
            let (to, key) = match channel {
                Channel::Sms => (settings.contact(event).and_then(|it| it.phone.clone()), "phone"),
                Channel::Push => (settings.push_topic(event), "push"),
                _ => (settings.email(event), "email"),
            };
            match to {
                Some(to) => self.add(*channel, &to, topic, event),
                None => log::write(
                    Level::Warning,
                    &format!("{user} gets no {channel}: that needs `{key}` under [users.{user:?}]"),
                ),
            }
        }
    }

    fn add(&mut self, channel: Channel, to: &str, topic: Topic, event: &Event) {
        if channel.is_set_up(&self.relay.settings) {
            self.due.push(Notice::new(channel, to, topic, event));
        }
    }
}
