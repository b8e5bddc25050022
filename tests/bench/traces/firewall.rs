//! The daemon's rule for drops, fed from the real module's journal. nftables keeps the real time,
//! so the daemon itself cannot follow a trace.

use std::collections::HashMap;
use std::net::IpAddr;
use std::path::Path;

use tierlock_config::Config;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Conduct, Factor, Failure, Source, SourceRecord, Time};

use super::Line;

pub struct Firewall {
    config: Config,
    clients: HashMap<String, (SourceRecord, Conduct)>,
    /// When anyone last logged in from each network.
    known: HashMap<Option<Source>, Time>,
}

impl Firewall {
    pub fn new(policy: &str) -> Firewall {
        let config = Config::parse(Path::new("policy"), policy.as_bytes()).unwrap();
        Firewall { config, clients: HashMap::new(), known: HashMap::new() }
    }

    fn network_of(&self, line: &Line) -> Option<Source> {
        self.config.source.network_of(line.address.parse().unwrap())
    }

    pub fn drops(&self, line: &Line) -> bool {
        let address: IpAddr = line.address.parse().unwrap();
        let last_login = self.known.get(&self.network_of(line));
        let is_spared = self.config.policy().never_dropped().any(|it| it.contains(&address))
            || last_login.is_some_and(|at| line.at - *at < self.config.account.familiar_for);
        let dropped = |(record, conduct): &(SourceRecord, Conduct)| {
            conduct.dropped(&record.locks, &record.failures, line.at)
        };
        !is_spared && self.clients.get(line.address).and_then(dropped).is_some()
    }

    pub fn follow(&mut self, line: &Line, passed: bool, events: &[Event]) {
        if passed {
            self.known.insert(self.network_of(line), line.at);
        }
        let (record, conduct) = self.clients.entry(line.address.into()).or_default();
        for event in events {
            let name = event.user.clone().unwrap_or_default();
            match event.event {
                Kind::LoginFailed => {
                    conduct.fail(None, line.at);
                    record.failures.push(Failure::new(name, Factor::Password, line.at));
                }
                Kind::LoginRefused => conduct.knock(&name, event.until, line.at),
                Kind::SourceLocked => record.locks.extend(event.started_lock()),
                _ => {}
            }
        }
    }
}
