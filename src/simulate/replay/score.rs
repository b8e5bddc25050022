//! What a replay comes to.

use std::collections::{BTreeMap, HashMap};
use std::iter;

use serde::Serialize;
use tierlock_policy::{Span, Time};

use super::{Rule, Verdict};
use crate::logs::{AccountId, Attempt, Log, Outcome};

/// Refused logins beyond these are counted, and not listed.
const MOST_REFUSALS: usize = 1000;

#[derive(Clone, Default, Serialize)]
pub struct Score {
    pub guesses: u64,
    /// Those that reached the verifier.
    pub guesses_checked: u64,
    /// Those that never reached sshd.
    pub guesses_dropped: u64,
    /// Those at accounts that exist.
    pub real_guesses: u64,
    pub real_guesses_checked: u64,
    /// Those of a guesser who got in are not among them.
    pub logins: u64,
    pub logins_refused: u64,
    /// How many of the log's break-ins would have got through.
    pub break_ins_admitted: u64,
    /// Of the log's time, for the most guessed account and a password from a new address.
    pub shut_share: f64,
    /// The greatest such share among the accounts that someone opens with a password.
    #[serde(skip)]
    pub owners_shut_share: f64,
    /// Oldest first.
    pub refusals: Vec<Refusal>,
}

#[derive(Clone, Serialize)]
pub struct Refusal {
    pub time: Time,
    pub host: String,
    pub user: String,
    pub source: String,
    pub rule: String,
}

/// The notes of a replay that is under way.
pub struct Sheet<'a> {
    log: &'a Log,
    score: Score,
    /// By the place of a login, how many of its repeats were turned away, and why.
    refused: BTreeMap<usize, (u16, Rule)>,
    /// For each account, when it was shut. These periods do not overlap.
    shut: HashMap<(u32, AccountId), Vec<(Time, Time)>>,
}

impl<'a> Sheet<'a> {
    pub fn new(log: &'a Log) -> Sheet<'a> {
        Sheet { log, score: Score::default(), refused: BTreeMap::new(), shut: HashMap::new() }
    }

    pub fn note(&mut self, place: usize, verdict: Verdict) {
        let (attempt, score) = (&self.log.attempts[place], &mut self.score);
        let is_checked = matches!(verdict, Verdict::Checked | Verdict::Shuts(_));
        let is_real = attempt.reaches_pam() && self.log.is_at_a_real_account(attempt);
        if attempt.is_guess() {
            score.guesses += 1;
            score.guesses_checked += u64::from(is_checked);
            score.guesses_dropped += u64::from(matches!(verdict, Verdict::Dropped(_)));
            score.real_guesses += u64::from(is_real);
            score.real_guesses_checked += u64::from(is_real && is_checked);
        }
        score.logins += u64::from(attempt.is_honest_login());
        score.break_ins_admitted += u64::from(attempt.is_break_in && is_checked);
        match verdict {
            Verdict::Refused(rule) | Verdict::Dropped(rule) if attempt.is_honest_login() => {
                self.refused.entry(place).or_insert((0, rule)).0 += 1;
            }
            Verdict::Shuts(until) if is_real => {
                let periods = self.shut.entry(attempt.target()).or_default();
                periods.last_mut().into_iter().for_each(|last| last.1 = last.1.min(attempt.at));
                periods.push((attempt.at, until));
            }
            _ => {}
        }
    }

    /// The firewall is optional, so it gets credit only for its drops, and the blame for each login
    /// that it cuts off.
    pub fn add_firewall(&mut self, behind_it: Sheet) {
        self.score.guesses_dropped = behind_it.score.guesses_dropped;
        for (place, refusal) in behind_it.refused {
            if matches!(refusal.1, Rule::Firewall(_)) {
                self.refused.entry(place).or_insert(refusal);
            }
        }
    }

    pub fn score(self) -> Score {
        let log = self.log;
        let periods: HashMap<u32, _> = log.by_host().filter_map(period).collect();
        let share = |attempt: &Attempt| {
            let (first, last) = periods[&attempt.host];
            let shut = self.shut.get(&attempt.target()).into_iter().flatten();
            let shut =
                shut.fold(Span::ZERO, |sum, (since, until)| sum + (last.min(*until) - *since));
            shut.0 as f64 / (last - first).0.max(1) as f64
        };
        let shut_share = log.most_guessed.as_ref().map_or(0.0, share);
        let by_password = |it: &&Attempt| it.is_honest_login() && it.outcome == Outcome::Right;
        let owners: HashMap<_, _> =
            log.attempts.iter().filter(by_password).map(|it| (it.target(), it)).collect();
        let owners_shut_share = match self.score.logins {
            // Such a log does not show how its owner comes.
            0 => shut_share,
            _ => owners.into_values().map(share).fold(0.0, f64::max),
        };

        let mut refused: Vec<_> =
            self.refused.iter().map(|(at, it)| (&log.attempts[*at], it)).collect();
        refused.sort_by_key(|(login, _)| login.at);
        let listed = refused.iter().flat_map(|(login, (times, rule))| {
            let refusal = Refusal {
                time: login.at,
                host: log.host_name(login),
                user: log.account_of(login).name,
                source: log.place_of(login),
                rule: rule.to_string(),
            };
            iter::repeat_n(refusal, usize::from(*times))
        });
        let refusals = listed.take(MOST_REFUSALS).collect();
        let logins_refused = self.refused.values().map(|(times, _)| u64::from(*times)).sum();
        Score { logins_refused, refusals, shut_share, owners_shut_share, ..self.score }
    }
}

/// From a host's first attempt to its last.
fn period(attempts: &[Attempt]) -> Option<(u32, (Time, Time))> {
    let first = attempts.iter().find(|it| it.reaches_pam())?;
    Some((first.host, (first.at, attempts.iter().rfind(|it| it.reaches_pam())?.at)))
}
