//! `/metrics`. No label holds foreign text, so a flood cannot add series.

use hyper::StatusCode;
use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
    Result, TextEncoder,
};
use tierlock_admin::calls::{self as broker, Call, Locked};
use tierlock_config::Config;
use tierlock_journal::false_locks::FalseLocks;
use tierlock_journal::{Event, Kind};
use tierlock_policy::Code;

use super::http::{Request, Response, respond};
use super::notice::Channel;

pub struct Metrics {
    registry: Registry,
    attempts: IntCounterVec,
    account_locks: IntCounterVec,
    source_locks: IntCounter,
    source_drops: IntCounter,
    dropped: IntGauge,
    is_firewall_up: IntGauge,
    evictions: IntCounter,
    unlocks: IntCounterVec,
    attacks: IntCounter,
    delays: IntCounter,
    notifications: IntCounterVec,
    escalations: IntCounter,
    false_locks: IntCounter,
    locked: IntGaugeVec,
    is_broker_up: IntGauge,
    checks: Histogram,
    logins: Histogram,
    pub fleet_events: IntCounterVec,
    pub is_fleet_up: IntGauge,
}

fn registered<M: Collector + Clone + 'static>(registry: &Registry, metric: Result<M>) -> Result<M> {
    metric.and_then(|metric| registry.register(Box::new(metric.clone())).map(|()| metric))
}

impl Metrics {
    /// Every series starts at zero, or `increase()` would miss its first event.
    pub fn new() -> Result<Metrics> {
        let registry = Registry::new_custom(Some("tierlock".into()), None)?;
        let counter = |name, help| registered(&registry, IntCounter::new(name, help));
        let gauge = |name, help| registered(&registry, IntGauge::new(name, help));
        let counters = |name, help, label, values: &[&str]| {
            let family =
                registered(&registry, IntCounterVec::new(Opts::new(name, help), &[label]))?;
            values.iter().for_each(|value| family.with_label_values(&[value]).reset());
            Result::Ok(family)
        };
        let seconds = |name, help| {
            let buckets = vec![0.0001, 0.00025, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 2.5];
            registered(
                &registry,
                Histogram::with_opts(HistogramOpts::new(name, help).buckets(buckets)),
            )
        };
        let notifications = Opts::new("notifications_total", "Tries to deliver a message.");
        let notifications =
            registered(&registry, IntCounterVec::new(notifications, &["channel", "result"]))?;
        for (channel, result) in Channel::ALL
            .into_iter()
            .flat_map(|it| ["sent", "failed", "held_back"].map(|result| (it, result)))
        {
            notifications.with_label_values(&[&channel.to_string(), result]).reset();
        }
        Ok(Metrics {
            attempts: counters(
                "attempts_total",
                "Login attempts.",
                "outcome",
                &["success", "failure", "refused"],
            )?,
            account_locks: counters(
                "account_locks_total",
                "Account locks.",
                "tier",
                &["temporary", "prolonged", "permanent"],
            )?,
            source_locks: counter("source_locks_total", "Source locks.")?,
            source_drops: counter("source_drops_total", "Drops that the firewall has begun.")?,
            dropped: gauge("dropped", "Addresses and networks that the firewall drops now.")?,
            is_firewall_up: gauge("firewall_up", "Whether the firewall runs without a fault.")?,
            evictions: counter("locks_evicted_total", "Running locks that a flood pushed out.")?,
            unlocks: counters(
                "account_unlocks_total",
                "Ends of account locks.",
                "by",
                &["expiry", "admin", "user"],
            )?,
            attacks: counter("credential_stuffing_detected_total", "Distributed attacks.")?,
            delays: counter(
                "timing_protection_applied_total",
                "Failures held to the constant delay.",
            )?,
            notifications,
            escalations: counter("notifications_escalated_total", "Urgent messages delivered.")?,
            false_locks: counter(
                "suspected_false_locks_total",
                "Locks lifted early, after which a source that earned them logged in.",
            )?,
            locked: registered(
                &registry,
                IntGaugeVec::new(Opts::new("locked", "What is locked now."), &["kind"]),
            )?,
            is_broker_up: gauge("broker_up", "Whether the broker answers.")?,
            checks: seconds("check_duration_seconds", "The longest check of each attempt.")?,
            logins: seconds(
                "login_overhead_seconds",
                "All the checks of each attempt, without the failure delay.",
            )?,
            fleet_events: counters(
                "fleet_events_total",
                "Events exchanged with the fleet.",
                "result",
                &["sent", "received", "forged", "invalid"],
            )?,
            is_fleet_up: gauge("fleet_up", "Whether the fleet's stream is being followed.")?,
            registry,
        })
    }

    pub fn note(&self, event: &Event, false_locks: &mut FalseLocks) {
        let (kind, count) = event.weight();
        let add = |family: &IntCounterVec, label| family.with_label_values(&[label]).inc_by(count);
        match (kind, event.code) {
            (Kind::LoginSuccess | Kind::SuccessAfterFailures, _) => add(&self.attempts, "success"),
            (Kind::LoginFailed, _) => add(&self.attempts, "failure"),
            (Kind::LoginRefused, _) => add(&self.attempts, "refused"),
            (Kind::LockedPermanently, _) | (Kind::LockedManually, Some(Code::Permanent)) => {
                add(&self.account_locks, "permanent")
            }
            (Kind::LockedForADay, _) | (Kind::LockedManually, Some(Code::Prolonged)) => {
                add(&self.account_locks, "prolonged")
            }
            (Kind::LockedTemporarily | Kind::LockedManually, _) => {
                add(&self.account_locks, "temporary")
            }
            (Kind::SourceLocked, _) => self.source_locks.inc_by(count),
            (Kind::SourceDropped, _) => self.source_drops.inc_by(count),
            (Kind::LocksEvicted, _) => self.evictions.inc_by(event.count.unwrap_or(0)),
            (Kind::UnlockedByTime, _) => add(&self.unlocks, "expiry"),
            (Kind::UnlockedManually, _) => {
                add(&self.unlocks, if event.is_by_the_owner() { "user" } else { "admin" })
            }
            (Kind::DistributedAttack, _) => self.attacks.inc_by(count),
            _ => {}
        }
        self.delays.inc_by(event.delayed.into());
        self.false_locks.inc_by(false_locks.note(event).is_some().into());
        for (histogram, microseconds) in
            [(&self.checks, event.check_us), (&self.logins, event.total_us)]
        {
            microseconds.iter().for_each(|it| histogram.observe(*it as f64 / 1e6));
        }
    }

    pub fn note_delivery(&self, channel: Channel, result: &str, is_escalation: bool) {
        self.notifications.with_label_values(&[&channel.to_string(), result]).inc();
        self.escalations.inc_by(is_escalation.into());
    }

    pub fn respond(&self, config: &Config, request: &Request) -> Response {
        if request.head.uri.path() != "/metrics" {
            return respond(
                StatusCode::NOT_FOUND,
                "text/plain",
                "The metrics are at /metrics.\n".into(),
            );
        }
        let locked = broker::call::<Locked>(config, &Call::CountLocked).ok();
        self.is_broker_up.set(locked.is_some().into());
        let dropped = broker::call::<Option<usize>>(config, &Call::CountDropped).ok().flatten();
        self.is_firewall_up.set(dropped.is_some().into());
        self.dropped.set(dropped.unwrap_or(0) as i64);
        match locked {
            Some(Locked { accounts, sources }) => {
                [("account", accounts), ("source", sources)].into_iter().for_each(
                    |(kind, count)| self.locked.with_label_values(&[kind]).set(count as i64),
                );
            }
            // No number is better than an old one.
            None => self.locked.reset(),
        }
        let text = TextEncoder::new().encode_to_string(&self.registry.gather()).unwrap_or_default();
        respond(StatusCode::OK, prometheus::TEXT_FORMAT, text)
    }
}
