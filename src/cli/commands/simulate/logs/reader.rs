//! Turns the lines of one file into attempts.

use std::collections::VecDeque;

use jiff::tz::TimeZone;
use tierlock_journal::{Event, Kind, parse_line};
use tierlock_policy::{Source, Time};
use tierlock_system::text;

use super::entry::{Entry, JournaldRecord};
use super::sshd::{self, Message};
use super::stamp::{Stamp, Undated, Years, instant};
use super::{Attempt, Log, Outcome, Route, Survey};

/// sshd does not log uids, and the rules ask only whether an account is root.
const ORDINARY_UID: u32 = 1000;
/// How far back to look for the first of two lines about one attempt.
const MOST_UNDER_WAY: usize = 200;

pub struct Reader<'a> {
    log: &'a mut Log,
    survey: Survey,
    zone: TimeZone,
    years: Years,
    /// Attempts, by their place in the log, whose time waits for the end of the file.
    undated: Vec<(u32, Undated)>,
    /// The hosts and pids whose next "Failed keyboard-interactive" has been counted already.
    pam_errors: VecDeque<(u32, String)>,
    /// What "last message repeated" would repeat.
    previous: Option<Attempt>,
}

impl<'a> Reader<'a> {
    pub fn new(log: &'a mut Log) -> Reader<'a> {
        let (survey, years, undated, pam_errors) = Default::default();
        Reader { log, survey, zone: TimeZone::system(), years, undated, pam_errors, previous: None }
    }

    pub fn read(&mut self, line: &str) {
        let attempts = self.log.attempts.len();
        let understood = if line.starts_with('{') && line.contains("\"__REALTIME_TIMESTAMP\"") {
            let record = serde_json::from_str::<JournaldRecord>(line).ok();
            record.and_then(|record| self.read_entry(&record.entry()?))
        } else if line.starts_with('{') {
            parse_line(line.as_bytes()).and_then(|event| self.read_event(&event))
        } else if line.starts_with("-- ") {
            // journalctl's own remarks, such as "-- Boot 1f… --".
            Some(())
        } else {
            Entry::parse(line).and_then(|entry| self.read_entry(&entry))
        };
        self.survey.lines += 1;
        self.survey.with_attempts += u64::from(self.log.attempts.len() > attempts);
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
        let previous = self.previous.take();
        let repeats = entry.message.strip_prefix("last message repeated ");
        let (times, attempt) = match repeats.and_then(|rest| rest.split(' ').next()) {
            Some(times) => (times, previous.filter(|it| it.host == self.log.host(entry.host))),
            None if sshd::is_sshd(entry.program) => {
                self.survey.from_sshd += 1;
                let (times, message) = sshd::unfold(entry.message);
                let Some((kind, words)) = sshd::Kind::of(message) else { return Some(()) };
                (times, self.attempt_of(entry, &Message::parse(kind, words)?))
            }
            None => return Some(()),
        };
        if let Some(attempt) = attempt {
            let attempt = Attempt { at, times: times.parse().ok()?, ..attempt };
            self.undated.extend(undated.map(|it| (self.log.attempts.len() as u32, it)));
            self.log.attempts.push(attempt);
            self.previous = Some(attempt);
        }
        Some(())
    }

    /// `None` for the second line about one failure.
    fn attempt_of(&mut self, entry: &Entry, message: &Message) -> Option<Attempt> {
        let host = self.log.host(entry.host);
        if message.kind == sshd::Kind::PamError {
            self.pam_errors.truncate(MOST_UNDER_WAY);
            self.pam_errors.push_front((host, entry.pid.to_owned()));
        } else if message.kind == sshd::Kind::FailedInteractive
            && self.pam_errors.iter().any(|(known, pid)| *known == host && pid == entry.pid)
        {
            return None;
        }
        let uid = if message.name == "root" { 0 } else { ORDINARY_UID };
        let (address, outcome) = (message.address(), message.kind.outcome());
        let named = || Source::Host(text::inert(message.from).to_ascii_lowercase());
        let route = Route { service: "sshd".into(), source: address.is_none().then(named) };
        Some(Attempt {
            at: Time::default(),
            host,
            account: self.log.account(message.name, message.exists.then_some(uid), outcome),
            address,
            route: self.log.route(route),
            outcome,
            times: 1,
            is_guess: false,
        })
    }

    /// A line of tierlock's own journal. A refused password is taken for a wrong one.
    fn read_event(&mut self, event: &Event) -> Option<()> {
        self.survey.from_tierlock += 1;
        let outcome = match event.event {
            // By no lock: the account had expired, say.
            Kind::LoginRefused if event.code.is_none() => return Some(()),
            Kind::LoginFailed | Kind::LoginRefused => {
                Outcome::Wrong(event.factor.unwrap_or_default())
            }
            Kind::WouldBeRefused if event.reason.as_deref() == Some(Event::NO_PASSWORD) => {
                Outcome::Key
            }
            Kind::WouldBeRefused => Outcome::Right,
            kind if kind.is_success() => Outcome::Right,
            _ => {
                let (kind, count) = event.weight();
                self.log.summarised += if kind.is_attempt() { count } else { 0 };
                return Some(());
            }
        };
        let address = event.address.as_ref().and_then(|address| address.parse().ok());
        let source = match address {
            Some(_) => None,
            None => Some(text::inert(event.source.as_ref()?).parse().ok()?),
        };
        let route = Route { service: event.service.clone().unwrap_or_default(), source };
        let attempt = Attempt {
            at: event.time,
            host: self.log.host(""),
            account: self.log.account(event.user.as_ref()?, event.uid, outcome),
            address,
            route: self.log.route(route),
            outcome,
            times: 1,
            is_guess: false,
        };
        // Such a line only tells how a refusal just before it would have ended.
        let is_same = |it: &&mut Attempt| {
            (it.account, it.address, it.route) == (attempt.account, address, attempt.route)
                && !it.is_login()
        };
        let mut recent = self.log.attempts.iter_mut().rev().take(MOST_UNDER_WAY);
        match (event.event == Kind::WouldBeRefused).then(|| recent.find(is_same)).flatten() {
            Some(refusal) => refusal.outcome = outcome,
            None => self.log.attempts.push(attempt),
        }
        Some(())
    }

    /// `written` is when the file was last written to.
    pub fn finish(self, written: Time) -> Survey {
        let first_year = self.years.first(written, &self.zone);
        for (index, undated) in self.undated {
            let at = undated.dated(first_year).and_then(|local| instant(local, &self.zone));
            self.log.attempts[index as usize].at = at.unwrap_or(written);
        }
        self.survey
    }
}
