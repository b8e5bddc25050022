//! Who is told of what.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use tierlock_engine::journal::Position;
use tierlock_engine::policy::{Code, Span, Time};
use tierlock_engine::{Event, Kind, now};
use tierlock_support::broker::Call;

use super::Relay;
use super::fleet::Claims;
use super::notice::{Channel, Notice, Topic};
use super::outbox::{Memory, Outbox};
use super::patterns::{Patterns, Suspicion};
use crate::follow::Follower;
use crate::log;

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
pub fn run(relay: &Relay, outbox: &Outbox, others_failures: &Receiver<Event>) -> ! {
    let memory = outbox.memory();
    let mut follower = Follower::new(&relay.config.journal.dir, memory.position);
    let (patterns, claims) = (warmed_up(relay, &memory), Claims::new(relay));
    let mut escalation = Escalation {
        relay,
        memory,
        patterns,
        claims,
        attacks: Vec::new(),
        due: Vec::new(),
        broker_hung: None,
    };
    let mut false_locks = Default::default();
    loop {
        for (_, event) in follower.wait() {
            relay.metrics.note(&event, &mut false_locks);
            escalation.note(&event);
        }
        others_failures.try_iter().for_each(|failure| escalation.look_for_patterns(&failure));
        escalation.memory.position = follower.position();
        outbox.accept(relay, std::mem::take(&mut escalation.due), &escalation.memory);
    }
}

/// After a restart, the windows hold again what they held. That was dealt with, and is not sent.
fn warmed_up(relay: &Relay, memory: &Memory) -> Patterns {
    let list = relay.settings.alerts.patterns();
    let since = now() - list.iter().map(|pattern| pattern.within).max().unwrap_or_default() * 2;
    let mut follower = Follower::new(
        &relay.config.journal.dir,
        Position::before(since).max(memory.first_position),
    );
    let mut patterns = Patterns::new(list);
    let batches = std::iter::from_fn(|| Some(follower.read()).filter(|batch| !batch.is_empty()));
    for (_, event) in batches.flatten().take_while(|(position, _)| *position <= memory.position) {
        if event.time >= since {
            patterns.note(&event);
        }
    }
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
        self.memory.told.retain(|_, until| *until > event.time);
        self.memory.told.insert(lock.clone(), until).is_none() && self.claims.win(&lock, until)
    }

    fn look_for_patterns(&mut self, event: &Event) {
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
            self.tell_admin(Topic::Suspicion, &event);
        }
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
        let (settings, default_topic) = (&self.relay.settings, format!("tierlock-{user}"));
        let muted: Vec<String> = self.ask(&Call::Muted { user }).unwrap_or_default();
        for channel in channels.iter().filter(|channel| !muted.contains(&channel.to_string())) {
            let to = match channel {
                Channel::Sms => settings.contact(event).and_then(|it| it.phone.clone()),
                Channel::Push => settings
                    .contact(event)
                    .and_then(|it| it.push.clone())
                    .or(Some(default_topic.clone())),
                _ => settings.email(event),
            };
            to.iter().for_each(|to| self.add(*channel, to, topic, event));
        }
    }

    fn add(&mut self, channel: Channel, to: &str, topic: Topic, event: &Event) {
        if channel.is_set_up(&self.relay.settings) {
            self.due.push(Notice::new(channel, to, topic, event));
        }
    }
}
