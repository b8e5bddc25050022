//! The relay's news, vetted and put under this host's rules. Whatever the relay says, nothing
//! here is about a local source or an administrator's lock.

use tierlock_admin::fleet::{Name, News, Seen, SeenLock};
use tierlock_policy::{Attempt, Circle, Lock, Source, Target, Time};
use tierlock_system::text;

use super::Counted;

pub struct Told {
    pub failures: Vec<Counted>,
    /// Each with whether it passed a second factor, and when.
    pub logins: Vec<(Attempt, bool, Time)>,
    /// Each with whether this host started it.
    pub locks: Vec<(Lock, bool)>,
    pub fresh_since: Option<Time>,
}

impl Told {
    /// `attempt_of` applies this host's policy. `circle_of` says how near a source is here, for
    /// what comes from release 0.1.0.
    pub fn of(
        news: &News,
        attempt_of: &dyn Fn(&Seen) -> Attempt,
        circle_of: &mut dyn FnMut(&Attempt) -> Circle,
        now: Time,
    ) -> Told {
        // The store would date anything later to now, and then not know it again.
        let vetted = |seen: &Seen| {
            let attempt = attempt_of(seen);
            let is_about_it = match &news.name {
                Some(Name::Source(source)) => attempt.source == *source,
                _ => true,
            };
            (seen.at <= now && is_about_it && is_shareable(&attempt.source)).then_some(attempt)
        };
        let mut failures = Vec::new();
        for (place, (seen, guess)) in news.failures.iter().enumerate() {
            let Some(attempt) = vetted(seen) else { continue };
            let circle = seen.circle.filter(|it| *it != Circle::LocalUsers);
            let circle = circle.unwrap_or_else(|| circle_of(&attempt));
            let own = seen.is_own.then_some(place);
            failures.push(Counted { attempt, circle, guess: *guess, at: seen.at, own });
        }
        failures.sort_by_key(|failure| failure.at);

        let is_familiar = |source: &Source| {
            let from_there = |it: &&Counted| it.attempt.counted_source() == *source;
            failures.iter().rfind(from_there).is_some_and(|it| it.circle == Circle::Familiar)
        };
        let locks = news.locks.iter().filter(|seen| seen.lock.since <= now);
        let locks =
            locks.filter_map(|seen| Some((vetted_lock(seen, news, &is_familiar)?, seen.is_own)));
        let logins =
            news.logins.iter().filter_map(|(seen, otp)| Some((vetted(seen)?, *otp, seen.at)));
        let (locks, logins) = (locks.collect(), logins.collect());
        Told { failures, logins, locks, fresh_since: news.fresh_since }
    }
}

pub fn is_shareable(source: &Source) -> bool {
    let name = source.to_string();
    source.is_remote() && text::inert(&name) == name
}

fn vetted_lock(
    seen: &SeenLock,
    news: &News,
    is_familiar: &dyn Fn(&Source) -> bool,
) -> Option<Lock> {
    let mut lock = seen.lock.clone();
    lock.earned_by.retain(is_shareable);
    let is_sound = match (&news.name, lock.target) {
        (Some(Name::Account(_)), Target::Account) => true,
        (Some(Name::Source(_)), Target::Source) => seen.lock.earned_by.is_empty(),
        _ => false,
    };
    if !seen.has_circle && lock.target == Target::Account {
        // A familiar source is judged alone. Release 0.1.0 could mix the owner's in with a guesser's.
        if lock.earned_by.len() > 1 {
            lock.earned_by.retain(|source| !is_familiar(source));
        }
        lock.circle = lock.earned_by.iter().map(Circle::of).min().unwrap_or(Circle::Strangers);
    }
    (is_sound && !lock.is_manual()).then_some(lock)
}
