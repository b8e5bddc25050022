//! The status of everything in the store, a page at a time.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tierlock_engine::Engine;
use tierlock_policy::{Account, Membership, Subject};
use tierlock_store::{Among, Result, Slice};

use super::account::{self, AccountStatus};
use super::lock::LockStatus;
use super::source::{self, SourceStatus};

/// A page fits in one of the broker's answers, and comes within its deadline.
const PAGE_ROWS: usize = 4000;
const PAGE_TIME: Duration = Duration::from_secs(1);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum Entry {
    Account(AccountStatus),
    Source(SourceStatus),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Wanted {
    Locked,
    /// Not locked, and with failures that count.
    Counted,
    Both,
}

impl Entry {
    pub fn name(&self) -> &str {
        match self {
            Entry::Account(it) => &it.user,
            Entry::Source(it) => &it.source,
        }
    }

    /// The longest first.
    pub fn locks(&self) -> &[LockStatus] {
        match self {
            Entry::Account(it) => &it.locks,
            Entry::Source(it) => &it.locks,
        }
    }

    pub fn failures(&self) -> usize {
        match self {
            Entry::Account(it) => it.failures(),
            Entry::Source(it) => it.failures,
        }
    }

    fn counters(&self) -> usize {
        match self {
            Entry::Account(it) => it.sources.len(),
            Entry::Source(it) => it.accounts.len(),
        }
    }

    fn is(&self, wanted: Wanted) -> bool {
        match self.locks() {
            [] => wanted != Wanted::Locked && self.counters() > 0,
            _ => wanted != Wanted::Counted,
        }
    }
}

/// `from` is empty, or the `next` of the page before.
pub fn page(engine: &Engine, among: Among, wanted: Wanted, from: &str) -> Result<Slice<Entry>> {
    let (began, mut rows) = (Instant::now(), 0);
    let mut page = Slice { found: Vec::new(), next: Some(from.to_owned()) };
    while let Some(from) = page.next.take_if(|_| rows < PAGE_ROWS && began.elapsed() < PAGE_TIME) {
        let Slice { mut found, next } = slice(engine, among, wanted, &from)?;
        found.retain(|entry| entry.is(wanted));
        rows += found.iter().map(|it| 1 + it.locks().len() + it.counters()).sum::<usize>();
        page.found.append(&mut found);
        page.next = next;
    }
    Ok(page)
}

fn slice(engine: &Engine, among: Among, wanted: Wanted, from: &str) -> Result<Slice<Entry>> {
    enum Found {
        Whole(Entry),
        /// The user database is still to be asked about it.
        Real(Account),
    }
    let Slice { found, next } = engine.store.slice(among, from, |ledger, listed| {
        // A source can also be locked as a part of a network.
        let may_be_wanted = listed.is_locked
            || (listed.has_failures && (wanted != Wanted::Locked || among == Among::Sources));
        Ok(Some(match listed.subject {
            _ if !may_be_wanted => return Ok(None),
            Subject::Account(it) if it.uid.is_some() => Found::Real(it),
            Subject::Account(it) => {
                let status = account::read(&engine.config, ledger, &it, &Membership::default())?;
                Found::Whole(Entry::Account(status))
            }
            Subject::Source(it) => Found::Whole(Entry::Source(source::read(ledger, &it, None)?)),
        }))
    })?;
    let found = found.into_iter().map(|found| match found {
        Found::Whole(entry) => Ok(entry),
        Found::Real(it) => account::of_account(engine, &it).map(Entry::Account),
    });
    Ok(Slice { found: found.collect::<Result<_>>()?, next })
}
