//! Walks over many records, for the administrator's commands and the firewall.
//!
//! A read starts over whenever a login commits, and in the end holds logins off. So a walk is a
//! series of short reads, and holds nothing between them.

use ipnet::IpNet;
use tierlock_policy::{AccountRecord, Logins, Span, Subject};

use crate::ledger::{Key, NETWORKS};
use crate::{Among, Ledger, Listed, Reach, Result, Slice, Store};

impl Store {
    /// What `look` finds for each subject. Like any work, it does nothing but use the ledger.
    pub fn walk<T>(
        &self,
        among: Among,
        look: impl Fn(&mut Ledger, Listed) -> Result<Option<T>>,
    ) -> impl Iterator<Item = Result<T>> {
        Slice::chain(move |from| self.slice(among, from, &look))
    }

    /// Every account, unknown name and source that has a record.
    pub fn subjects(&self) -> impl Iterator<Item = Result<Subject>> {
        Among::ALL.into_iter().flat_map(|among| self.walk(among, |_, it| Ok(Some(it.subject))))
    }

    /// How many have a running lock.
    pub fn count_locked(&self, among: Among) -> Result<usize> {
        self.walk(among, |_, it| Ok(it.is_locked.then_some(1))).sum()
    }

    pub fn slice<T>(
        &self,
        among: Among,
        from: &str,
        look: impl Fn(&mut Ledger, Listed) -> Result<Option<T>>,
    ) -> Result<Slice<T>> {
        self.read(Reach::All, |ledger| {
            let Slice { found, next } = ledger.list(among, from)?;
            let found = found.into_iter().filter_map(|it| look(ledger, it).transpose());
            Ok(Slice { found: found.collect::<Result<_>>()?, next })
        })
    }

    /// Where anyone has logged in from, and the networks that those logins vouch for.
    pub fn known_networks(&self, familiar_for: Span) -> Result<Vec<IpNet>> {
        let recent = |ledger: &Ledger, logins: Logins| -> Vec<IpNet> {
            let visits = logins.iter().filter(|visit| ledger.now() - visit.at < familiar_for);
            visits.filter_map(|visit| visit.source.addresses()).collect()
        };
        let mut known = self.read(Reach::All, |ledger| {
            let lists = ledger.keys(NETWORKS)?;
            lists.iter().map(|key| Ok(recent(ledger, ledger.get(key)?))).collect::<Result<Vec<_>>>()
        })?;
        let of_accounts = self.walk(Among::Accounts, |ledger, listed| {
            let mut places = Vec::new();
            for key in ledger.keys(&Key::family(&listed.subject))? {
                places.extend(recent(ledger, ledger.get::<AccountRecord>(&key)?.logins));
            }
            Ok(Some(places))
        });
        known.extend(of_accounts.collect::<Result<Vec<_>>>()?);
        Ok(known.concat())
    }
}
