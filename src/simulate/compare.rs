//! Replays one log under every candidate, and under the models of other programs.

use std::{panic, thread};

use anyhow::Result;
use serde::Serialize;
use tierlock_engine::Engine;

use crate::replay::{
    Bans, Fail2ban, Faillock, Memberships, Penalties, Replay, Score, Sheet, Sshguard, Tierlock,
};
use crate::{Candidate, Kind, Log, Progress};

type Model = for<'a> fn(&Replay<'a>) -> Sheet<'a>;

const MODELS: [(&str, Model); 5] = [
    ("pam_faillock", |it| it.run(|_| Faillock::new(it.log))),
    ("fail2ban", |it| it.run(|own| Bans::<Fail2ban<false>>::new(it.log, own))),
    ("fail2ban-increment", |it| it.run(|own| Bans::<Fail2ban<true>>::new(it.log, own))),
    ("sshguard", |it| it.run(|own| Bans::<Sshguard>::new(it.log, own))),
    ("PerSourcePenalties", |it| it.run(|own| Bans::<Penalties>::new(it.log, own))),
];

/// A line of the table.
#[derive(Serialize)]
pub struct Row {
    pub name: String,
    pub kind: Kind,
    #[serde(flatten)]
    pub score: Score,
}

/// The candidates, and then the models.
pub fn compare(candidates: &[Candidate], log: &Log, progress: &dyn Progress) -> Result<Vec<Row>> {
    let twin_of = |it: &Candidate| candidates.iter().position(|first| first.has_the_rules_of(it));
    let distinct = candidates.iter().enumerate().filter(|(place, it)| twin_of(it) == Some(*place));
    progress.expect(Some((log.attempts.len() * (2 * distinct.count() + MODELS.len())) as u64));

    let (replay, mut rows) = (&Replay { log, progress }, Vec::<Row>::new());
    for candidate in candidates {
        let score = match twin_of(candidate).and_then(|place| rows.get(place)) {
            Some(twin) => twin.score.clone(),
            None => score(candidate, replay)?,
        };
        rows.push(Row { name: candidate.name.clone(), kind: candidate.kind, score });
    }
    let row = |(name, model): &(&str, Model)| Row {
        name: (*name).into(),
        kind: Kind::Model,
        score: model(replay).score(),
    };
    let (some, others) = MODELS.split_at(3);
    let rows_of = |models: &[(&str, Model)]| models.iter().map(row).collect::<Vec<_>>();
    let (some, others) = side_by_side(|| rows_of(some), || rows_of(others));
    Ok(rows.into_iter().chain(some).chain(others).collect())
}

fn score(candidate: &Candidate, replay: &Replay) -> Result<Score> {
    let (log, policy) = (replay.log, candidate.config.policy());
    let mut memberships = Memberships::new();
    if policy.groups().chain(policy.users()).next().is_some() || policy.account.local_users_only {
        let engine = Engine::new(candidate.config.clone(), |_, _| ());
        for (id, account) in log.existing_accounts() {
            memberships.insert(*id, engine.membership(account)?);
        }
    }
    let module = |attempts| Tierlock::new(log, attempts, policy, &memberships);
    let (mut alone, behind) = side_by_side(
        || replay.run(module),
        || replay.run(|attempts| module(attempts).behind_the_firewall()),
    );
    alone.add_firewall(behind);
    Ok(alone.score())
}

/// Never more than two, since each replay holds its records in memory.
fn side_by_side<T: Send>(one: impl FnOnce() -> T, other: impl FnOnce() -> T + Send) -> (T, T) {
    thread::scope(|threads| {
        let other = threads.spawn(other);
        (one(), other.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
    })
}
