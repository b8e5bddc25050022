//! Three hosts, their relays and a stream, on a clock that the test moves.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use tierlock_config::Config;
use tierlock_fleet::{FAILURE_LIFE, Fact, History, RESYNC_EVERY};
use tierlock_journal::Position;
use tierlock_policy::{Span, Time};

use super::store::Store;

pub struct Host {
    name: &'static str,
    pub store: Store,
    history: History,
    lines_read: usize,
    /// How many entries the stream had been given when it was last read, unless it is out of reach.
    cursor: Option<usize>,
    last_sync: Option<Time>,
    pub is_cut_off: bool,
}

pub struct Fleet {
    pub config: Config,
    pub hosts: [Host; 3],
    pub now: Time,
    /// Each entry has its number, and the time at which it was added.
    stream: Vec<(usize, Time, Fact)>,
    entries: usize,
}

impl Fleet {
    pub fn new(config: Config, now: Time) -> Fleet {
        let hosts = ["a", "b", "c"].map(|name| Host {
            name,
            store: Store::default(),
            history: History::new(name, config.account.familiar_for, Default::default(), now),
            lines_read: 0,
            cursor: None,
            last_sync: None,
            is_cut_off: false,
        });
        Fleet { config, hosts, now, stream: Vec::new(), entries: 0 }
    }

    pub fn is_whole(&self) -> bool {
        self.hosts.iter().all(|host| !host.is_cut_off)
    }

    /// The relay keeps only its file of resets. The journal may have lost its older days.
    pub fn restart(&mut self, host: usize, keep: Span) {
        let (host, now) = (&mut self.hosts[host], self.now);
        let file = serde_json::to_string(&host.history.clearings).unwrap();
        let familiar_for = self.config.account.familiar_for;
        host.history =
            History::new(host.name, familiar_for, serde_json::from_str(&file).unwrap(), now);
        host.store.journal.retain(|event| now - event.time < keep);
        (host.lines_read, host.cursor, host.last_sync) = (0, None, None);
    }

    pub fn lose_the_stream(&mut self) {
        self.stream.clear();
        self.hosts.iter_mut().for_each(|host| host.cursor = None);
    }

    pub fn wait(&mut self, length: Span) {
        let end = self.now + length;
        while self.now < end {
            self.now = end.min(self.now + RESYNC_EVERY * 2);
            self.settle();
        }
    }

    /// Until no relay has anything to send.
    pub fn settle(&mut self) {
        loop {
            let before = (self.entries, self.hosts.each_ref().map(|it| it.store.journal.len()));
            (0..self.hosts.len()).for_each(|host| self.take_a_turn(host));
            if before == (self.entries, self.hosts.each_ref().map(|it| it.store.journal.len())) {
                return;
            }
        }
    }

    fn take_a_turn(&mut self, host: usize) {
        let (host, now) = (&mut self.hosts[host], self.now);
        for (offset, event) in (0..).zip(&host.store.journal).skip(host.lines_read) {
            let position = Position { day: Time::default(), offset };
            let text = serde_json::to_string(event).unwrap();
            let line = BuildHasherDefault::<DefaultHasher>::default().hash_one(text);
            Fact::of(event, host.name, position, line)
                .into_iter()
                .for_each(|it| host.history.add_own(it, now));
        }
        host.lines_read = host.store.journal.len();
        host.cursor = host.cursor.filter(|_| !host.is_cut_off);
        if !host.is_cut_off {
            let cursor =
                host.cursor.filter(|_| host.last_sync.is_some_and(|at| now - at < RESYNC_EVERY));
            let unread = self.stream.iter().filter(|(number, ..)| Some(*number) >= cursor);
            unread.for_each(|(.., fact)| _ = host.history.add(fact, now));
            if cursor.is_none() {
                let own = self.stream.iter().filter(|(.., fact)| fact.key.host == host.name);
                let own: Vec<_> = own.map(|(_, added, fact)| (*added, fact.clone())).collect();
                host.history.send_all_but(&own, now);
                host.last_sync = Some(now);
            }
            host.cursor = Some(self.entries);
        }
        for fact in host.history.take_unsent().iter().filter(|_| !host.is_cut_off) {
            self.stream.retain(|(_, added, _)| now - *added < FAILURE_LIFE);
            let sent = serde_json::from_str(&serde_json::to_string(fact).unwrap()).unwrap();
            self.stream.push((self.entries, now, sent));
            self.entries += 1;
        }
        for news in host.last_sync.map(|_| host.history.news(now)).unwrap_or_default() {
            host.store.install(&self.config, &news, now);
            host.history.settle(&[news.name]);
        }
    }
}
