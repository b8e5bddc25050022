//! What an administrator does to the records.

use tierlock_policy::{Account, Effect, Lock, Span, Target};

use crate::store::Writer;
use crate::transaction::ADMIN_PATIENCE;
use crate::{Change, Engine, Event, Facts, Kind, Result, Scope, Subject, journal, now, text};

/// Who made a change, for the logs.
pub struct Actor(pub String);

impl Engine {
    /// Returns the locks that it lifted. Works through the spill area on a full disk.
    pub fn reset(&self, subject: &Subject, actor: &Actor) -> Result<Vec<Lock>> {
        self.drop_answers(subject);
        let effects = self.submit(&Change::Reset(subject.clone()), |_| Ok(()))?.effects;
        // A reset that lifts nothing here is still logged: a fleet may have failures to clear.
        let logged = if effects.is_empty() { &[Effect::CounterReset] } else { effects.as_slice() };
        self.log_change(subject, logged, actor);
        Ok(lifted(effects))
    }

    /// Returns the locks that it lifted.
    pub fn reset_all(&self, actor: &Actor) -> Result<Vec<Lock>> {
        let subjects = self.inspect(|ledger| {
            let accounts = ledger.accounts()?.into_iter().map(Subject::Account);
            Ok(accounts
                .chain(ledger.sources()?.into_iter().map(Subject::Source))
                .collect::<Vec<_>>())
        })?;
        let mut all = Vec::new();
        // In batches, so that logins get their turn and copy-on-write has room.
        for batch in subjects.chunks(2000) {
            batch.iter().for_each(|subject| self.drop_answers(subject));
            let changes: Vec<_> = batch.iter().cloned().map(Change::Reset).collect();
            let effects: Vec<Vec<Effect>> = self
                .transact(|ledger| changes.iter().map(|change| ledger.apply(change)).collect())
                .or_else(|fault| match batch.len() == subjects.len() {
                    true => {
                        changes.iter().map(|it| Ok(self.submit(it, |_| Ok(()))?.effects)).collect()
                    }
                    false => Err(fault),
                })?;
            for (subject, effects) in batch.iter().zip(effects) {
                self.log_change(subject, &effects, actor);
                all.extend(lifted(effects));
            }
        }
        self.publish(&[Event {
            by: Some(actor.0.clone()),
            ..Event::new(Kind::CounterReset, now())
        }]);
        Ok(all)
    }

    fn drop_answers(&self, subject: &Subject) {
        if let Subject::Account(account) = subject {
            self.answers.drop_those_of(account);
        }
    }

    pub fn lock(
        &self,
        subject: &Subject,
        length: Span,
        reason: Option<&str>,
        actor: &Actor,
    ) -> Result<Lock> {
        let target = match subject {
            Subject::Account(_) => Target::Account,
            Subject::Source(_) => Target::Source,
        };
        let lock =
            Lock::manual(target, text::inert(&actor.0), reason.map(text::inert), length, now());
        let applied = self.submit(&Change::Impose(subject.clone(), lock.clone()), |_| Ok(()))?;
        self.log_change(subject, &applied.effects, actor);
        Ok(lock)
    }

    /// Erases the account's records and journal lines. Returns how many of each there were.
    pub fn forget(&self, account: &Account, actor: &Actor) -> Result<(usize, usize)> {
        let sources = self.inspect(|ledger| ledger.sources_naming(account))?;
        let records = self.transact(|ledger| ledger.forget(account, &sources))?;
        if records > 0 {
            Writer::acquire(&self.config.state_dir, ADMIN_PATIENCE)?.rebuild()?;
        }
        let lines = journal::erase(&self.config.journal.dir, &account.name)?;
        if records + lines > 0 {
            self.publish(&[Event {
                by: Some(text::inert(&actor.0)),
                ..Event::new(Kind::DataErased, now())
            }]);
        }
        Ok((records, lines))
    }

    pub fn log_change(&self, subject: &Subject, effects: &[Effect], actor: &Actor) {
        let facts = Facts::about(subject, Scope::Host);
        self.publish(&facts.events(effects, now(), |event| event.by = Some(text::inert(&actor.0))));
    }
}

fn lifted(effects: Vec<Effect>) -> Vec<Lock> {
    let lock_of = |effect| if let Effect::Lifted(lock) = effect { Some(lock) } else { None };
    effects.into_iter().filter_map(lock_of).collect()
}
