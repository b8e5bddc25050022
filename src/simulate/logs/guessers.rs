//! Tells guessers from people who mistype, and finds the guessers who got in.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use serde::Serialize;
use tierlock_policy::{Source, Time};

use super::Log;
use super::attempt::{Attempt, Outcome};

/// Nobody mistypes this often and never gets it right.
const MANY_FAILURES: usize = 20;
/// Half as many are enough at this many names.
const MANY_NAMES: usize = 5;

/// A password that was accepted in a run of guessing.
#[derive(Clone, Serialize)]
pub struct BreakIn {
    pub time: Time,
    pub host: String,
    pub user: String,
    pub source: String,
    /// The address's wrong passwords before it.
    pub guesses: u64,
}

/// Sets [`Attempt::is_a_guessers`], and what follows from it.
pub fn mark(log: &mut Log) {
    let remote = |log: &Log, it: &Attempt| log.source_of(it).filter(Source::is_remote);
    let logins = log.attempts.iter().filter(|attempt| attempt.is_login());
    let mut histories: HashMap<Source, Vec<&Attempt>> =
        logins.filter_map(|login| Some((remote(log, login)?, Vec::new()))).collect();
    for attempt in log.attempts.iter().filter(|it| it.is_login() || it.is_wrong_password()) {
        if let Some(history) = remote(log, attempt).and_then(|it| histories.get_mut(&it)) {
            history.push(attempt);
        }
    }
    let (mut honest, mut break_ins, mut entered) = (HashSet::new(), Vec::new(), HashMap::new());
    for (source, mut history) in histories {
        history.sort_by_key(|attempt| attempt.at);
        match break_in(log, &history) {
            Some(break_in) => {
                entered.insert(source, break_in.time);
                break_ins.push(break_in);
            }
            None => _ = honest.insert(source),
        }
    }
    break_ins.sort_by_key(|it| (it.time, it.source.clone()));
    log.break_ins = break_ins;
    for place in 0..log.attempts.len() {
        let Some(source) = remote(log, &log.attempts[place]) else { continue };
        let attempt = &mut log.attempts[place];
        attempt.is_a_guessers = !honest.contains(&source);
        attempt.is_break_in = attempt.is_login()
            && entered.get(&source) == Some(&attempt.at)
            && entered.remove(&source).is_some();
    }
    log.most_guessed = most_guessed(log);
}

/// Judges each account's first login from one address. A key cannot be guessed.
fn break_in(log: &Log, history: &[&Attempt]) -> Option<BreakIn> {
    let (mut known, mut before) = (HashSet::new(), Vec::new());
    for (place, &attempt) in history.iter().enumerate() {
        if !attempt.is_login() {
            // An owner's stale password is no guess.
            before.extend((!known.contains(&attempt.account)).then_some(attempt));
            continue;
        }
        let is_new = known.insert(attempt.account) && attempt.outcome == Outcome::Right;
        let found = is_new.then(|| judge(log, &before, attempt, &history[place + 1..])).flatten();
        if found.is_some() {
            return found;
        }
        before.clear();
    }
    None
}

fn judge(log: &Log, before: &[&Attempt], login: &Attempt, after: &[&Attempt]) -> Option<BreakIn> {
    // A bot that works down a list may be lucky early, and then goes on.
    let is_amid_other_names = before.iter().any(|it| it.account != login.account);
    let after = after.iter().take_while(|it| is_amid_other_names && !it.is_login());
    let run = || before.iter().chain(after.clone());

    let guesses: usize = before.iter().map(|it| usize::from(it.times)).sum();
    let in_run: usize = run().map(|it| usize::from(it.times)).sum();
    let names = run().map(|it| it.account).collect::<HashSet<_>>().len();
    let is_guessing =
        guesses >= MANY_FAILURES || (in_run >= MANY_FAILURES / 2 && names >= MANY_NAMES);
    is_guessing.then(|| BreakIn {
        time: login.at,
        host: log.host_name(login),
        user: log.account_of(login).name,
        source: log.place_of(login),
        guesses: guesses as u64,
    })
}

/// The one that was guessed at first wins a tie.
fn most_guessed(log: &Log) -> Option<Attempt> {
    let mut counts = HashMap::new();
    let real = |(_, it): &(usize, &Attempt)| it.is_guess() && log.is_at_a_real_account(it);
    for (place, guess) in log.attempts.iter().enumerate().filter(real) {
        counts.entry(guess.target()).or_insert((0, Reverse(place))).0 += u64::from(guess.times);
    }
    counts.into_values().max().map(|(_, Reverse(place))| log.attempts[place])
}
