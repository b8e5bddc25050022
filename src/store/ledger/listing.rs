//! Lists the records a slice at a time, and erases an account's.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use tierlock_policy::{Account, AccountRecord, Scope, Source, SourceRecord, Subject, Tally};

use super::{ACCOUNTS, Key, Ledger, SOURCES, UNKNOWN_NAMES};
use crate::Result;
use crate::file::{CAPACITY, unseal};

/// A slice ends at whichever comes first. It takes about a millisecond.
const SLICE_RECORDS: usize = 64;
const SLICE_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Among {
    Accounts,
    UnknownNames,
    Sources,
}

/// What a subject's records say at a glance, over all scopes.
pub struct Listed {
    /// An account has the uid that its record was made for.
    pub subject: Subject,
    pub is_locked: bool,
    pub has_failures: bool,
}

/// A part of a walk, in the order of the names.
#[derive(Serialize, Deserialize)]
pub struct Slice<T> {
    pub found: Vec<T>,
    /// The name from which the walk goes on.
    pub next: Option<String>,
}

impl Among {
    pub const ALL: [Among; 3] = [Among::Accounts, Among::UnknownNames, Among::Sources];

    fn prefix(self) -> &'static [u8] {
        match self {
            Among::Accounts => ACCOUNTS,
            Among::UnknownNames => UNKNOWN_NAMES,
            Among::Sources => SOURCES,
        }
    }
}

impl<T> Slice<T> {
    /// All that the slices hold. Each is fetched when the last is used up, and an error ends them.
    pub fn chain<E>(
        mut fetch: impl FnMut(&str) -> std::result::Result<Slice<T>, E>,
    ) -> impl Iterator<Item = std::result::Result<T, E>> {
        let mut from = Some(String::new());
        let slices = std::iter::from_fn(move || match fetch(&from.take()?) {
            Ok(Slice { found, next }) => {
                from = next;
                Some(found.into_iter().map(Ok).collect())
            }
            Err(error) => Some(vec![Err(error)]),
        });
        slices.flatten()
    }
}

impl Ledger<'_> {
    /// The scopes in which `subject` has a record.
    pub fn scopes(&self, subject: &Subject) -> Result<Vec<Scope>> {
        Ok(self.keys(&Key::family(subject))?.iter().filter_map(|key| Key::scope(key)).collect())
    }

    /// Deletes the account's records. Returns how many there were.
    pub fn forget(&mut self, account: &Account) -> Result<usize> {
        let own = [Key::family(&Subject::Account(account.clone())), Key::preferences(account)];
        let own = own.iter().map(|it| self.keys(it)).collect::<Result<Vec<_>>>()?.concat();
        own.iter().try_for_each(|key| self.put(key, None::<&()>))?;
        self.keep_by_uid(account, &AccountRecord::default())?;
        Ok(own.len())
    }

    /// Deletes the account's failures from a source's records. Returns how many that changed.
    pub fn forget_at(&mut self, source: &Source, account: &Account) -> Result<usize> {
        let mut changed = 0;
        for key in self.keys(&Key::source(source, Scope::Host))? {
            let mut record: SourceRecord = self.get(&key)?;
            if record.failures.extract_if(.., |failure| failure.party == account.name).count() > 0 {
                self.put(&key, Some(&record).filter(|record| !record.is_empty()))?;
                changed += 1;
            }
        }
        Ok(changed)
    }

    /// Whether this work's edits leave logins the room that they need. An administrator's locks
    /// are never evicted, so enough of them would fill the file for good.
    pub fn leaves_room(&self) -> bool {
        let edits = self.pending_commit.edits.iter();
        let bytes: usize = edits.map(|(key, it)| key.len() + it.as_ref().map_or(0, Vec::len)).sum();
        // Pages may be only half full.
        self.snapshot.used_bytes() + 2 * bytes as u64 <= CAPACITY / 8 * 5
    }

    pub(crate) fn list(&self, among: Among, from: &str) -> Result<Slice<Listed>> {
        let (records, next) = self.records_from(among.prefix(), from)?;
        let mut found: Vec<Listed> = Vec::new();
        let mut last_name = None;
        for (key, sealed) in &records {
            let name = Key::name(key);
            let listed = match among {
                Among::Sources => {
                    let Ok(source) = name.parse() else { continue };
                    self.glance(Subject::Source(source), &unseal::<SourceRecord>(key, sealed)?)
                }
                Among::Accounts | Among::UnknownNames => {
                    let AccountRecord { uid, tally, .. } = unseal(key, sealed)?;
                    self.glance(Subject::Account(Account { name: name.into(), uid }), &tally)
                }
            };
            match found.last_mut().filter(|_| last_name == Some(name)) {
                Some(same) => {
                    same.is_locked |= listed.is_locked;
                    same.has_failures |= listed.has_failures;
                }
                None => found.push(listed),
            }
            last_name = Some(name);
        }
        Ok(Slice { found, next })
    }

    fn glance<Party>(&self, subject: Subject, tally: &Tally<Party>) -> Listed {
        let is_locked = tally.locks.iter().any(|lock| lock.is_running(self.now));
        Listed { subject, is_locked, has_failures: !tally.failures.is_empty() }
    }

    /// The records of one slice as this work sees them, and the first name that is left out.
    fn records_from(&self, kind: &[u8], from: &str) -> Result<(Sealed, Option<String>)> {
        let key_of = |name: &str| [kind, name.as_bytes()].concat();
        // Each slice replays the spill area, which must not be most of its work.
        let most = SLICE_RECORDS + self.backlog();
        let (mut records, mut bytes, mut next) = (Sealed::new(), 0, None);
        self.scan(&key_of(from), &mut |key, sealed| {
            if !key.starts_with(kind) {
                return Ok(ControlFlow::Break(()));
            }
            let is_new_name =
                || records.keys().next_back().is_some_and(|it| Key::name(it) < Key::name(key));
            if (records.len() >= most || bytes >= SLICE_BYTES) && is_new_name() {
                next = Some(Key::name(key).to_owned());
                return Ok(ControlFlow::Break(()));
            }
            bytes += sealed.len();
            records.insert(key.to_vec(), sealed);
            Ok(ControlFlow::Continue(()))
        })?;
        let end = next.as_deref().map(key_of);
        let is_inside =
            |key: &Vec<u8>| key.starts_with(kind) && end.as_ref().is_none_or(|end| key < end);
        let edits = self.pending_commit.edits.range(key_of(from)..);
        for (key, edit) in edits.take_while(|(key, _)| is_inside(key)) {
            match edit {
                Some(sealed) => records.insert(key.clone(), sealed.clone()),
                None => records.remove(key),
            };
        }
        Ok((records, next))
    }

    pub(crate) fn keys(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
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

type Sealed = BTreeMap<Vec<u8>, Vec<u8>>;
