//! Walks over many records, for the administrator's commands.

use std::ops::ControlFlow;

use tierlock_policy::{Account, AccountRecord, Source, SourceRecord};
use tierlock_policy::{Scope, Subject};

use super::{ACCOUNTS, Key, Ledger, SOURCES, UNKNOWN_NAMES};
use crate::Result;
use crate::file::unseal;

impl Ledger<'_> {
    /// How many real accounts and how many sources have a running lock. It holds no list in
    /// memory, and so leaves out what has changed in the spill area alone.
    pub fn count_locked(&self) -> Result<(usize, usize)> {
        let (mut counts, mut last_counted) = ((0, 0), Vec::new());
        self.scan(ACCOUNTS, &mut |key, sealed| {
            let (locks, count) = match key {
                _ if key.starts_with(ACCOUNTS) => {
                    (unseal::<AccountRecord>(key, &sealed)?.tally.locks, &mut counts.0)
                }
                _ if key.starts_with(SOURCES) => {
                    (unseal::<SourceRecord>(key, &sealed)?.locks, &mut counts.1)
                }
                _ if key.starts_with(UNKNOWN_NAMES) => return Ok(ControlFlow::Break(())),
                _ => return Ok(ControlFlow::Continue(())),
            };
            let subject = key.split(|byte| *byte == 0).next().unwrap_or_default();
            if subject != last_counted && locks.iter().any(|lock| lock.is_running(self.now)) {
                *count += 1;
                subject.clone_into(&mut last_counted);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(counts)
    }

    /// The keys of the source records that hold a failure on this account.
    pub fn sources_naming(&self, account: &Account) -> Result<Vec<Vec<u8>>> {
        let mut naming = Vec::new();
        for key in self.keys(SOURCES)? {
            let failures = self.get::<SourceRecord>(&key)?.failures;
            naming.extend(
                failures.iter().any(|failure| failure.party == account.name).then_some(key),
            );
        }
        Ok(naming)
    }

    /// Deletes the account's records, and its failures from `sources`. Returns how many changed.
    pub fn forget(&mut self, account: &Account, sources: &[Vec<u8>]) -> Result<usize> {
        let own = [
            self.keys(&Key::family(&Subject::Account(account.clone())))?,
            self.keys(&Key::preferences(account))?,
        ]
        .concat();
        own.iter().try_for_each(|key| self.put(key, None::<&()>))?;
        for key in sources {
            let mut record: SourceRecord = self.get(key)?;
            record.failures.retain(|failure| failure.party != account.name);
            self.put(key, Some(&record).filter(|record| !record.is_empty()))?;
        }
        Ok(own.len() + sources.len())
    }

    /// The scopes in which `subject` has a record.
    pub fn scopes(&self, subject: &Subject) -> Result<Vec<Scope>> {
        Ok(self.keys(&Key::family(subject))?.iter().filter_map(|key| Key::scope(key)).collect())
    }

    /// Every account that has a record, with the uid that the record was made for.
    pub fn accounts(&self) -> Result<Vec<Account>> {
        let mut accounts: Vec<Account> = Vec::new();
        for key in [self.keys(ACCOUNTS)?, self.keys(UNKNOWN_NAMES)?].concat() {
            let uid =
                if key.starts_with(ACCOUNTS) { self.get::<AccountRecord>(&key)?.uid } else { None };
            accounts.push(Account { name: Key::name(&key).to_owned(), uid });
        }
        accounts.dedup_by(|later, first| later.name == first.name);
        Ok(accounts)
    }

    /// Every source that has a record.
    pub fn sources(&self) -> Result<Vec<Source>> {
        let keys = self.keys(SOURCES)?;
        let mut sources: Vec<Source> =
            keys.iter().filter_map(|key| Key::name(key).parse().ok()).collect();
        sources.dedup();
        Ok(sources)
    }

    fn keys(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        let edits = &self.pending_commit.edits;
        let mut keys = Vec::new();
        self.snapshot.scan(prefix, &mut |key, _| {
            if !key.starts_with(prefix) {
                return Ok(ControlFlow::Break(()));
            }
            keys.extend((!edits.contains_key(key)).then(|| key.to_vec()));
            Ok(ControlFlow::Continue(()))
        })?;
        let edited = edits.range(prefix.to_vec()..).take_while(|(key, _)| key.starts_with(prefix));
        keys.extend(edited.filter(|(_, value)| value.is_some()).map(|(key, _)| key.clone()));
        keys.sort();
        Ok(keys)
    }
}
