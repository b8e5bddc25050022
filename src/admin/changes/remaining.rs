//! What still refuses the same logins after a reset.

use std::collections::{BTreeSet, HashSet};

use ipnet::IpNet;
use tierlock_engine::Engine;
use tierlock_policy::{Account, Source, Subject};
use tierlock_store::{Among, Ledger, Reach, Result};

use crate::status::{Firewall, Login, of_login};

/// Each costs a question to the user database.
const MOST_PAIRS: usize = 2000;

/// The accounts and sources that have failed together, noted before a reset forgets them.
#[derive(Default)]
pub struct Surroundings {
    pairs: BTreeSet<(Account, Source)>,
    sources: Vec<Source>,
}

impl Surroundings {
    pub fn of(engine: &Engine, subjects: &[Subject]) -> Result<Surroundings> {
        let mut around = Surroundings::default();
        for subject in subjects {
            if let Subject::Source(source) = subject {
                around.sources.push(source.clone());
            }
            if around.pairs.len() >= MOST_PAIRS {
                continue;
            }
            let failed = engine.store.read(Reach::All, |ledger| failures(ledger, subject))?;
            for (name, source) in failed {
                let account = match subject {
                    Subject::Account(account) => account.clone(),
                    Subject::Source(_) if name.starts_with('?') => continue,
                    Subject::Source(_) => engine.account(name.as_bytes())?,
                };
                around.pairs.insert((account, source));
            }
        }
        Ok(around)
    }

    pub fn still_locked(&self, engine: &Engine) -> Result<BTreeSet<Subject>> {
        let mut locked = self.locked_parts(engine)?;
        for some in self.sources.chunks(64) {
            let around = engine.store.read(Reach::All, |ledger| {
                let addresses = some.iter().filter_map(Source::addresses);
                addresses.map(|it| ledger.locks_around(it)).collect::<Result<Vec<_>>>()
            })?;
            locked
                .extend(around.into_iter().flatten().map(|(network, _)| Subject::Source(network)));
        }
        let pairs = Vec::from_iter(&self.pairs);
        for same_account in pairs.chunk_by(|one, next| one.0 == next.0) {
            let member = &engine.membership(&same_account[0].0)?;
            for (account, source) in same_account {
                let (source, address, service) = (Some(source), None, None);
                let login = Login { account, member, source, address, service, by_key: false };
                // The firewall has yet to follow the reset.
                locked.extend(of_login(engine, &Firewall::default(), &login)?.obstacles);
            }
        }
        Ok(locked)
    }

    /// The reset of a network lifts its own lock, and none of those on its parts.
    fn locked_parts(&self, engine: &Engine) -> Result<BTreeSet<Subject>> {
        let networks: HashSet<IpNet> = self.sources.iter().filter_map(Source::as_network).collect();
        if networks.is_empty() {
            return Ok(BTreeSet::new());
        }
        let is_part = |subject: &Subject| {
            let Subject::Source(source) = subject else { return false };
            std::iter::successors(source.addresses(), IpNet::supernet)
                .any(|it| networks.contains(&it))
        };
        let locked =
            engine.store.walk(Among::Sources, |_, it| Ok(it.is_locked.then_some(it.subject)));
        locked.filter(|it| it.as_ref().map_or(true, is_part)).collect()
    }
}

/// The names and sources of the failures that have `subject` on one side.
fn failures(ledger: &mut Ledger, subject: &Subject) -> Result<BTreeSet<(String, Source)>> {
    let mut pairs = BTreeSet::new();
    for scope in ledger.scopes(subject)? {
        match subject {
            Subject::Account(account) => {
                let failures = ledger.account(account, scope)?.tally.failures;
                pairs.extend(failures.into_iter().map(|it| (account.name.clone(), it.party)));
            }
            Subject::Source(source) => {
                let failures = ledger.source(source, scope)?.failures;
                pairs.extend(failures.into_iter().map(|it| (it.party, source.clone())));
            }
        }
    }
    Ok(pairs)
}
