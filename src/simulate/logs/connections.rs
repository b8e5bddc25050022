//! Which of sshd's lines are about one connection.

use std::collections::HashMap;

use tierlock_policy::{Span, Time};

/// The defaults of `LoginGraceTime` and `MaxAuthTries`.
const LONGEST: Span = Span(120_000);
const MOST_TRIES: u16 = 6;
/// Far more than can be open at once.
const MOST_KEPT: usize = 4096;

/// By a hash of the host, the pid and the port.
#[derive(Default)]
pub struct Connections(HashMap<u64, Connection>);

struct Connection {
    /// A hash of the address and the name. `None` once a second party has had the same pid and
    /// port: the log was made anonymous, and each of its lines stands alone.
    party: Option<u64>,
    began: Time,
    tries: u16,
}

impl Connections {
    /// Notes some tries, and says whether they are the connection's first.
    pub fn is_opened_by(&mut self, id: u64, party: u64, tries: u16, now: Time) -> bool {
        if self.0.len() >= MOST_KEPT {
            self.0.clear();
        }
        let new = Connection { party: Some(party), began: now, tries: 0 };
        let known = self.0.entry(id).or_insert(new);
        known.party = known.party.filter(|known| *known == party);
        if known.party.is_none() || now - known.began > LONGEST || known.tries >= MOST_TRIES {
            (known.began, known.tries) = (now, 0);
        }
        let is_first = known.tries == 0;
        known.tries = known.tries.saturating_add(tries);
        is_first
    }
}
