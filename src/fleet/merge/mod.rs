//! Adds what other hosts have seen to this host's own record, where the next login counts it.
//!
//! No past verdict is worked out again. A failure keeps the circle that its own host gave it, and
//! the record remembers what has been forgiven or served, however much of the history is gone.
//! One thing is judged here: a failure that came before the news of earlier ones.

mod record;
mod told;

use tierlock_admin::fleet::Clearing;
use tierlock_policy::{Attempt, Circle, Failure, Guess, Lock, Standing, Tally, Time};

pub use record::Record;
pub use told::{Told, is_shareable};

/// A failure on some host, under this host's rules.
pub struct Counted {
    pub attempt: Attempt,
    pub circle: Circle,
    pub guess: Guess,
    pub at: Time,
    /// Its place in the news, if it happened on this host.
    pub own: Option<usize>,
}

impl Counted {
    /// The store has it under root's name or an unknown name's hash, which the news leaves out.
    fn is_own_and_nameless(&self) -> bool {
        self.own.is_some() && self.attempt.account.uid.is_none()
    }
}

/// Applies resets and lifts to any record. Returns the locks that they lift.
pub fn clear<R: Record>(record: &mut R, clearings: &[Clearing]) -> Vec<Lock> {
    let tally = record.tally();
    tally.failures.retain(|it| {
        !clearings.iter().any(|by| by.clears(it.at, it.factor, R::is_remote(&it.party)))
    });
    tally.locks.extract_if(.., |lock| clearings.iter().any(|by| by.lifts(lock))).collect()
}

/// `others_locks` are kept apart from the host's own, since their own hosts log them. Returns the
/// locks that this host has started, each with the place in the news of the failure that earned it.
pub fn merge<R: Record>(
    record: &mut R,
    others_locks: &mut Vec<Lock>,
    told: &Told,
    now: Time,
) -> Vec<(Lock, usize)> {
    let mut added = add_missing(record, &told.failures);
    for (attempt, passed_otp, at) in &told.logins {
        let later = split_off(record.tally(), |failure| failure.at > *at);
        record.forgive(attempt, *passed_otp);
        record.tally().failures.extend(later);
    }
    for (lock, is_own) in &told.locks {
        if !is_own && lock.is_running(now) && !others_locks.contains(lock) {
            others_locks.push(lock.clone());
        }
        // The end of another host's lock passes this record by, so it is served in advance.
        if !is_own || !lock.is_running(now) {
            serve(record, lock);
        }
    }
    record.tally().prune(now);
    added.retain(|new| record.tally().failures.iter().any(|it| is_same(it, new) && !it.forgiven));

    let Some(start) = added.iter().map(|it| it.at).chain(told.fresh_since).min() else {
        return Vec::new();
    };
    let told_locks = told.locks.iter().map(|(lock, _)| lock);
    let known = told_locks.chain(&*others_locks).chain(&record.tally().locks).cloned().collect();
    let mut started = Vec::new();
    for (lock, own) in missed_locks(record.clone(), known, &told.failures, start) {
        match own {
            // A lock that has ended already refuses nobody, and is not logged.
            _ if !lock.is_running(now) => serve(record, &lock),
            Some(place) => {
                note_start(record.tally(), &lock);
                record.tally().impose(lock.clone());
                started.push((lock, place));
            }
            // That failure's own host finds the same lock, and tells all.
            None => {}
        }
    }
    started
}

/// Returns the failures that it added. A failure has no name, so those of one moment are counted.
fn add_missing<R: Record>(record: &mut R, told: &[Counted]) -> Vec<Failure<R::Party>> {
    let (tally, mut added) = (record.tally(), Vec::new());
    for moment in told.chunk_by(|a, b| a.at == b.at) {
        let comparable = moment.iter().filter(|it| !it.is_own_and_nameless());
        let stored: Vec<_> = comparable.filter_map(|it| Some((R::stored(it)?, it.own))).collect();
        for ((failure, horizon), _) in stored.iter().filter(|(_, own)| own.is_none()) {
            let wanted = stored.iter().filter(|((it, _), _)| is_same(it, failure)).count();
            let held = tally.failures.iter().filter(|it| is_same(it, failure)).count();
            let was_pushed_out = tally.failures.len() >= Tally::<R::Party>::MOST_FAILURES
                && tally.failures.first().is_some_and(|oldest| oldest.at >= failure.at);
            if held < wanted && !was_pushed_out {
                tally.add(failure.clone(), *horizon);
                added.push(failure.clone());
            }
        }
    }
    added
}

/// The locks that the failures from `start` on would have started, had their hosts known all.
fn missed_locks<R: Record>(
    mut record: R,
    known: Vec<Lock>,
    told: &[Counted],
    start: Time,
) -> Vec<(Lock, Option<usize>)> {
    known.iter().filter(|lock| !lock.is_manual()).for_each(|lock| serve(&mut record, lock));
    let mut missed: Vec<(Lock, Option<usize>)> = Vec::new();
    for failure in split_off(record.tally(), |failure| failure.at >= start) {
        let at = failure.at;
        let begun =
            known.iter().filter(|lock| lock.since < at).chain(missed.iter().map(|it| &it.0));
        let running: Vec<Lock> = begun.filter(|lock| lock.is_running(at)).cloned().collect();
        let moment =
            told.iter().skip(told.partition_point(|it| it.at < at)).take_while(|it| it.at == at);
        let counted = moment
            .filter(|it| {
                it.is_own_and_nameless()
                    || R::stored(it).is_some_and(|(it, _)| is_same(&it, &failure))
            })
            .find(|it| !failure.forgiven && !is_shut_out(it, &running));
        let lock = counted.and_then(|counted| {
            let mut trial = record.clone();
            trial.tally().locks = running;
            Some((trial.count(counted).filter(|lock| lock.rank > failure.served)?, counted.own))
        });
        record.tally().failures.push(failure);
        if let Some((lock, own)) = lock {
            serve(&mut record, &lock);
            missed.push((lock, own));
        }
    }
    missed
}

fn is_shut_out(failure: &Counted, locks: &[Lock]) -> bool {
    let standing =
        Standing { circle: failure.circle, has_logged_in: failure.circle == Circle::Familiar };
    locks.iter().any(|lock| lock.shuts_out(&failure.attempt, standing))
}

fn is_same<Party: PartialEq>(a: &Failure<Party>, b: &Failure<Party>) -> bool {
    (a.at, a.factor) == (b.at, b.factor) && a.party == b.party
}

fn split_off<P>(tally: &mut Tally<P>, is_late: impl Fn(&Failure<P>) -> bool) -> Vec<Failure<P>> {
    tally.failures.split_off(tally.failures.partition_point(|failure| !is_late(failure)))
}

fn serve<R: Record>(record: &mut R, lock: &Lock) {
    note_start(record.tally(), lock);
    record.serve(lock);
}

/// Time spent locked is not idle time.
fn note_start<P>(tally: &mut Tally<P>, lock: &Lock) {
    if let Some(last) = tally.failures.iter_mut().rfind(|failure| failure.at == lock.since) {
        last.started = last.started.max(lock.rank.length);
    }
}
