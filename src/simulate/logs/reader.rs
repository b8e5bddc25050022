//! Turns the lines of one file into attempts.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::net::IpAddr;

use jiff::tz::TimeZone;
use tierlock_journal::parse_line;
use tierlock_policy::{Source, Time};
use tierlock_system::text;

use super::attempt::{Attempt, Outcome, Sign};
use super::connections::Connections;
use super::entry::{Entry, JournaldRecord};
use super::sshd::{self, Message};
use super::stamp::{Stamp, instant};
use super::years::Years;
use super::{Log, MOST_UNDER_WAY, Route, SSHD, Survey, events, signs};

/// sshd does not log uids, and the rules ask only whether an account is root.
const ORDINARY_UID: u32 = 1000;
/// A host has fewer, so any more are noise.
const MOST_SERVICES: usize = 20;

pub struct Reader<'a> {
    log: &'a mut Log,
    survey: Survey,
    zone: TimeZone,
    years: Years,
    connections: Connections,
    /// The hosts and pids whose next "Failed keyboard-interactive" has been counted already.
    pam_errors: VecDeque<(u32, String)>,
    /// What "last message repeated" would repeat.
    previous: Option<Attempt>,
}

impl<'a> Reader<'a> {
    /// `written` is when the file was last written to.
    pub fn new(log: &'a mut Log, written: Time) -> Reader<'a> {
        let (mut survey, connections, pam_errors): (Survey, _, _) = Default::default();
        survey.places.start = log.attempts.len();
        let (zone, years) = (TimeZone::system(), Years::new(written));
        Reader { log, survey, zone, years, connections, pam_errors, previous: None }
    }

    pub fn read(&mut self, line: &str) {
        let attempts = self.log.attempts.len();
        let understood = if line.starts_with('{') && line.contains("\"__REALTIME_TIMESTAMP\"") {
            let record = serde_json::from_str::<JournaldRecord>(line).ok();
            record.and_then(|record| self.read_entry(&record.entry()?))
        } else if line.starts_with('{') {
            let event = parse_line(line.as_bytes()).inspect(|_| self.survey.from_tierlock += 1);
            event.and_then(|event| events::read(self.log, &mut self.connections, &event))
        } else if line.starts_with("-- ") {
            // journalctl's own remarks, such as "-- Boot 1f… --".
            Some(())
        } else {
            Entry::parse(line).and_then(|entry| self.read_entry(&entry))
        };
        let added = self.log.attempts.get(attempts);
        self.survey.lines += 1;
        self.survey.with_attempts += u64::from(added.is_some_and(|it| it.reaches_pam()));
        match understood {
            Some(()) => self.survey.understood += 1,
            None => _ = self.survey.first_obscure.get_or_insert_with(|| line.to_owned()),
        }
    }

    /// `None` for a line that tells of an attempt and cannot be made out.
    fn read_entry(&mut self, entry: &Entry) -> Option<()> {
        let (at, undated) = match entry.stamp {
            Stamp::Exact(at) => (at, None),
            Stamp::Local(local) => (instant(local, &self.zone)?, None),
            Stamp::Yearless(stamp) => (Time::default(), Some(self.years.follow(stamp))),
        };
        let previous = self.previous.take().map(|it| Attempt { opens_connection: false, ..it });
        let (times, message) = sshd::unfold(entry.message);
        let times = times.parse().ok().filter(|times| *times > 0)?;
        let attempt = if message.is_empty() {
            previous.filter(|it| entry.message != message && it.host == self.log.host(entry.host))
        } else if sshd::is_sshd(entry.program) {
            self.survey.from_sshd += 1;
            match sshd::Kind::of(message) {
                Some((kind, words)) => {
                    Some(self.attempt(entry, &Message::parse(kind, words)?, times))
                }
                None => {
                    signs::of_sshd(message).map(|(sign, from)| self.sign(entry, sign, Some(from)))
                }
            }
        } else {
            None
        };
        match attempt {
            Some(attempt) => {
                self.years.waiting.extend(undated.map(|it| (self.log.attempts.len() as u32, it)));
                self.log.attempts.push(Attempt { at, times, ..attempt });
                self.previous = Some(attempt);
            }
            None => self.note_other(entry, message, times),
        }
        Some(())
    }

    fn attempt(&mut self, entry: &Entry, message: &Message, times: u16) -> Attempt {
        let (host, address) = (self.log.host(entry.host), message.address());
        if message.kind == sshd::Kind::PamError {
            self.pam_errors.truncate(MOST_UNDER_WAY);
            self.pam_errors.push_front((host, entry.pid.to_owned()));
        } else if message.kind == sshd::Kind::FailedInteractive
            && self.pam_errors.iter().any(|(known, pid)| *known == host && pid == entry.pid)
        {
            return self.sign(entry, Sign::OtherFailure, address);
        }
        let uid = if message.name == "root" { 0 } else { ORDINARY_UID };
        let outcome = message.kind.outcome();
        let account = self.log.account(message.name, message.exists.then_some(uid), outcome);
        let named = || Source::Host(text::inert(message.from).to_ascii_lowercase());
        let route = Route { service: SSHD.into(), source: address.is_none().then(named) };
        let attempt = Attempt::new(host, self.log.route(route), address, outcome);

        let id = self.log.hasher.hash_one((host, entry.pid, message.port));
        let (party, now) = (self.log.hasher.hash_one((address, account)), entry.stamp.roughly());
        let opens_connection = self.connections.is_opened_by(id, party, times, now);
        if opens_connection && !message.exists {
            self.take_back_invalid_user(&attempt);
        }
        Attempt { account, opens_connection, ..attempt }
    }

    /// The first password at an invented name stands for the line that announced the name, so the
    /// models count that line once, even in a log that was stripped of it.
    fn take_back_invalid_user(&mut self, attempt: &Attempt) {
        let mut recent = self.log.attempts.iter_mut().rev().take(MOST_UNDER_WAY);
        let wanted = (Outcome::Sign(Sign::InvalidUser), attempt.host, attempt.address);
        if let Some(sign) = recent.find(|it| (it.outcome, it.host, it.address) == wanted) {
            sign.times = sign.times.saturating_sub(1);
        }
    }

    fn sign(&mut self, entry: &Entry, sign: Sign, address: Option<IpAddr>) -> Attempt {
        let route = self.log.route(Route { service: SSHD.into(), source: None });
        Attempt::new(self.log.host(entry.host), route, address, Outcome::Sign(sign))
    }

    fn note_other(&mut self, entry: &Entry, message: &str, times: u16) {
        self.survey.defender = self.survey.defender.or_else(|| signs::defender(entry));
        let failures = &mut self.survey.other_failures;
        if let Some(service) = signs::failed_service(entry, message)
            && (failures.len() < MOST_SERVICES || failures.contains_key(&service))
        {
            *failures.entry(service).or_default() += u64::from(times);
        }
    }

    pub fn finish(mut self, name: &str) {
        self.survey.places.end = self.log.attempts.len();
        let own = &self.log.attempts[self.survey.places.clone()];
        // Beside sshd's own lines, those of its verifier tell of the same failures.
        if own.iter().any(|attempt| attempt.is_wrong_password()) {
            self.survey.other_failures.retain(|service, _| !sshd::is_sshd(service));
        }
        self.log.undated.push(self.years);
        self.log.inputs.push((name.to_owned(), self.survey));
    }
}
