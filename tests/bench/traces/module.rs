//! A trace through libpam and the real module, on a clock that jumps from attempt to attempt.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom};
use std::thread;

use tierlock_journal::{Event, Kind, parse_line};
use tierlock_policy::{Target, Time};
use tierlock_tests::{Host, PASSWORD, Value};

use super::firewall::Firewall;
use super::{Figures, Line};

/// No trace holds it.
const NEW_ADDRESS: &str = "192.0.2.200";

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Checked,
    Refused,
    Dropped,
}

/// `simulation` only says who broke in, and which account was guessed at most.
pub fn figures(lines: &[Line], preset: &str, simulation: &Value) -> Figures {
    let policy = &format!("preset = {preset:?}");
    let account = simulation["most_guessed"].as_str().unwrap_or_default();
    let ((alone, shut_share), (behind, _)) = thread::scope(|threads| {
        let behind = threads.spawn(|| play(lines, policy, Some(Firewall::new(policy)), ""));
        (play(lines, policy, None, account), behind.join().unwrap())
    });
    let intruders = simulation["break_ins"].as_array().unwrap();
    let honest = lines.iter().filter(|line| line.is_login()).map(|line| line.address);
    let honest: BTreeSet<&str> =
        honest.filter(|address| intruders.iter().all(|it| it["source"] != *address)).collect();

    let mut counts = [0; 6];
    for (line, (alone, behind)) in lines.iter().zip(alone.into_iter().zip(behind)) {
        let is_guess = !line.is_login() && !honest.contains(line.address);
        let is_real = is_guess && line.what == "wrong";
        let is_login = line.is_login() && honest.contains(line.address);
        let (is_checked, is_dropped) = (alone == Fate::Checked, behind == Fate::Dropped);
        let is_refused = is_login && (!is_checked || is_dropped);
        let own = [
            is_guess,
            is_guess && is_dropped,
            is_real,
            is_real && is_checked,
            is_login,
            is_refused,
        ];
        counts.iter_mut().zip(own).for_each(|(count, applies)| *count += u64::from(applies));
    }
    Figures(counts, shut_share)
}

/// What became of each attempt, and for how much of the time `account` was shut.
fn play(
    lines: &[Line],
    policy: &str,
    mut firewall: Option<Firewall>,
    account: &str,
) -> (Vec<Fate>, f64) {
    let users: BTreeSet<&str> =
        lines.iter().filter(|it| it.what != "unknown").map(|it| it.name).collect();
    let entry = |(name, n): (&&str, u32)| {
        format!("{name}:x:{}:1::/:/bin/sh\n", if *name == "root" { 0 } else { n })
    };
    let host = Host::new(policy);
    let mut journal = Tail::default();
    host.write("passwd", users.iter().zip(1000..).map(entry).collect::<String>());
    let mut client = host.login("").service("sshd").without_syslog().start();

    let (first, last) = (lines[0].at, lines[lines.len() - 1].at);
    let (mut shut, mut shut_until) = (0, Time::default());
    let fate = |(number, line): (usize, &Line)| {
        if firewall.as_ref().is_some_and(|it| it.drops(line)) {
            return Fate::Dropped;
        }
        host.set_time(&line.stamp());
        // An account may have been made in the course of the trace.
        let name = if line.what == "unknown" { &format!("no-{}", line.name) } else { line.name };
        let passed = if line.what == "key" {
            host.login(name).service("sshd").from(line.address).by_key().passed()
        } else {
            let password = if line.what == "right" { PASSWORD } else { &format!("guess {number}") };
            client.start_repeating(1, 0..1, [name, line.address, password]);
            client.passed() == 1
        };
        let events = journal.news(&host, line);
        let locks = events.iter().filter_map(Event::started_lock);
        for lock in locks.filter(|it| it.target == Target::Account && name == account) {
            if host.tierlock(&format!("check {account} --from {NEW_ADDRESS}")).code == 1 {
                let until = lock.until().unwrap_or(last).min(last);
                shut += (until - shut_until.max(line.at)).0;
                shut_until = shut_until.max(until);
            }
        }
        firewall.iter_mut().for_each(|it| it.follow(line, passed, &events));
        let has_failed = events.iter().any(|it| it.event == Kind::LoginFailed);
        if passed || has_failed { Fate::Checked } else { Fate::Refused }
    };
    let fates = lines.iter().enumerate().map(fate).collect();
    (fates, shut as f64 / (last - first).0.max(1) as f64)
}

/// How far the journal has been read.
#[derive(Default)]
struct Tail {
    day: String,
    offset: u64,
}

impl Tail {
    fn news(&mut self, host: &Host, line: &Line) -> Vec<Event> {
        let day = format!("journal/{}.jsonl", &line.stamp()[..10]);
        let Ok(mut file) = File::open(host.path(&day)) else { return Vec::new() };
        file.seek(SeekFrom::Start(if day == self.day { self.offset } else { 0 })).unwrap();
        *self = Tail { day, offset: file.metadata().unwrap().len() };
        BufReader::new(file).split(b'\n').filter_map(|line| parse_line(&line.unwrap())).collect()
    }
}
