//! Erasing a person's data.

use tierlock_engine::Engine;
use tierlock_journal::{self as journal, Event, Kind};
use tierlock_policy::{Account, Subject};
use tierlock_store::{Among, Reach, Result};
use tierlock_system::{now, text};

use super::common::{Actor, in_batches};

pub struct Erased {
    pub name: String,
    pub records: usize,
    pub lines: usize,
}

pub fn forget(engine: &Engine, typed: &[u8], actor: &Actor) -> anyhow::Result<Erased> {
    let account = engine.account(typed)?;
    let (records, lines) = erase(engine, &account, actor)?;
    if account.uid.is_some() {
        return Ok(Erased { name: account.name, records, lines });
    }
    // A deleted account has records under its name, besides later attempts under the name's hash.
    let name = text::inert(typed);
    let former = erase(engine, &Account { name: name.clone(), uid: Some(u32::MAX) }, actor)?;
    let (records, lines) = (records + former.0, lines + former.1);
    anyhow::ensure!(
        records + lines > 0,
        "there is no user named \"{name}\", and nothing is kept under that name"
    );
    Ok(Erased { name, records, lines })
}

/// Returns how many records and journal lines there were.
fn erase(engine: &Engine, account: &Account, actor: &Actor) -> Result<(usize, usize)> {
    // A walk keeps none of its edits, so here `forget_at` only tells.
    let naming = engine.store.walk(Among::Sources, |ledger, listed| match listed.subject {
        Subject::Source(it) if listed.has_failures && ledger.forget_at(&it, account)? > 0 => {
            Ok(Some(it))
        }
        _ => Ok(None),
    });
    let naming = naming.collect::<Result<Vec<_>>>()?;
    let at_sources =
        in_batches(engine, naming, |ledger, source| ledger.forget_at(source, account))?;
    let own = engine.store.change(Reach::All, |ledger| ledger.forget(account))?;
    let records = own + at_sources.iter().sum::<usize>();
    if records > 0 {
        engine.store.rebuild()?;
    }
    let lines = journal::erase(&engine.config.journal.dir, &account.name)?;
    if records + lines > 0 {
        engine.log.publish(&[Event {
            by: Some(text::inert(&actor.0)),
            ..Event::new(Kind::DataErased, now())
        }]);
    }
    Ok((records, lines))
}
