//! Whom a lock shuts out.

use crate::{Attempt, Circle, Lock, Records, Rule, Standing, Target, Time};

impl Lock {
    pub fn shuts_out(&self, attempt: &Attempt, standing: Standing) -> bool {
        let rules = &attempt.rules;
        let is_as_far_out = standing.circle >= self.circle;
        match self.target {
            _ if self.is_manual() => !rules.way_back_in,
            _ if rules.exempt => false,
            Target::Account if rules.in_directory => false,
            Target::Account if self.earned_by.contains(&attempt.counted_source()) => true,
            // Or five failures from the LAN would undo what the high threshold is for.
            Target::Account if rules.is_judged_apart(standing.circle) => {
                matches!(self.rule, Rule::StrangerTier(_))
            }
            Target::Account => is_as_far_out && standing.circle != Circle::Familiar,
            Target::Source => is_as_far_out && !attempt.is_spared_at_source(standing),
        }
    }
}

impl Attempt {
    /// A source lock spares accounts that have logged in from there. Trust alone is not enough.
    pub(crate) fn is_spared_at_source(&self, standing: Standing) -> bool {
        self.rules.is_shared || (self.rules.spare_familiar && standing.has_logged_in)
    }
}

impl Records {
    /// The longest lock that refuses this authentication.
    pub fn refusal(&self, attempt: &Attempt, standing: Standing, now: Time) -> Option<&Lock> {
        longest(self.running_locks(now).filter(|lock| lock.shuts_out(attempt, standing)), now)
    }

    /// The lock that refuses a login that did not authenticate through PAM: a key, or cron.
    pub fn key_refusal(&self, attempt: &Attempt, standing: Standing, now: Time) -> Option<&Lock> {
        let refuses = |lock: &&Lock| {
            lock.shuts_out(attempt, standing)
                && (attempt.rules.deny_key_logins
                    || (lock.is_manual() && attempt.source.is_remote()))
        };
        longest(self.running_locks(now).filter(refuses), now)
    }

    fn running_locks(&self, now: Time) -> impl Iterator<Item = &Lock> {
        let locks = self.account.tally.locks.iter().chain(&self.source.locks);
        locks.filter(move |lock| lock.is_running(now))
    }
}

fn longest<'a>(locks: impl Iterator<Item = &'a Lock>, now: Time) -> Option<&'a Lock> {
    locks.max_by_key(|lock| (lock.remaining(now), lock.target == Target::Account))
}
