//! Runs a piece of work on the ledger, and gets its changes kept whatever state the store is in.

use std::time::Duration;

use tierlock_policy::{Effect, Time};

use crate::config::OnError;
use crate::ledger::Commit;
use crate::spill::Entry;
use crate::store::{Snapshot, Stamp, Writer};
use crate::{Change, Engine, Fault, Ledger, Result, journal, now, store};

/// Short enough to hide inside the failure delay.
const LOGIN_PATIENCE: Duration = Duration::from_millis(700);
pub(crate) const ADMIN_PATIENCE: Duration = Duration::from_secs(5);

type Work<'a, T> = &'a dyn Fn(&mut Ledger) -> Result<T>;

impl Engine {
    /// Reads the records and writes nothing. A store that cannot be read is an error.
    pub fn inspect<T>(&self, work: impl Fn(&mut Ledger) -> Result<T>) -> Result<T> {
        self.read(&work).map(|(value, _)| value)
    }

    /// Changes the records in the store itself, with no fallback.
    pub fn transact<T>(&self, work: impl Fn(&mut Ledger) -> Result<T>) -> Result<T> {
        self.write(ADMIN_PATIENCE, &work)
    }

    /// Reads the records for a login. If the store cannot be read, the spill area still can.
    pub(crate) fn view<T>(&self, work: impl Fn(&mut Ledger) -> Result<T>) -> Result<T> {
        self.read_what_is_left(&work).map(|(value, _)| value)
    }

    /// As [`Engine::view`], and does the upkeep that is due if nobody else is writing.
    pub(crate) fn consult<T>(&self, work: impl Fn(&mut Ledger) -> Result<T>) -> Result<T> {
        let (value, is_due) = self.read_what_is_left(&work)?;
        match is_due.then(|| self.write(Duration::ZERO, &work)) {
            Some(Ok(fresher)) => return Ok(fresher),
            Some(Err(Fault::Busy)) | None => {}
            Some(Err(fault)) => self.complain(&fault),
        }
        Ok(value)
    }

    /// Applies a change to the store, or else to the spill area. `then` sees the result.
    pub(crate) fn submit<T>(
        &self,
        change: &Change,
        then: impl Fn(&mut Ledger) -> Result<T>,
    ) -> Result<Applied<T>> {
        let work = |ledger: &mut Ledger| {
            let before = ledger.pending_commit.edits.clone();
            let effects = ledger.apply(change)?;
            let spill_after = (ledger.pending_commit.edits != before).then(|| ledger.backlog());
            Ok(Applied { effects, at: ledger.now(), value: then(ledger)?, spill_after })
        };
        // Most successes change nothing, and need not queue behind writers to find that out.
        if matches!(change, Change::Success { .. }) {
            let (applied, _) = self.read_what_is_left(&work)?;
            if applied.spill_after.is_none() {
                return Ok(applied);
            }
        }
        self.write(LOGIN_PATIENCE, &work).or_else(|fault| {
            self.complain(format_args!("{fault}; using the spill area"));
            let (applied, _) = self.read_what_is_left(&work)?;
            if let Some(backlog) = applied.spill_after {
                let entry = Entry { at: applied.at, change: change.clone(), pending: None };
                // Without it the owner's own typos would add up, and only failures can call for it.
                let forgives =
                    matches!(applied.effects.first(), Some(Effect::Succeeded { forgiven: 1.. }));
                self.spill.add(&entry, if forgives { 0 } else { backlog })?;
            }
            Ok(applied)
        })
    }

    /// Whether reading the records again would find what was read at `stamp`.
    pub(crate) fn is_unchanged(&self, stamp: &Stamp) -> bool {
        // In this order, an entry cannot slip from the spill area into the store unseen.
        self.spill.entries().is_ok_and(|entries| entries.is_empty())
            && Snapshot::is_still(&self.config.state_dir, stamp)
    }

    /// Whether a failure could be recorded now.
    pub(crate) fn ensure_recording(&self) -> Result<()> {
        let touch = |ledger: &mut Ledger| ledger.put(b"probe", Some(&crate::random()));
        self.spill.probe().or_else(|_| self.write(LOGIN_PATIENCE, &touch))
    }

    /// Also says whether the store is due a write.
    fn read_what_is_left<T>(&self, work: Work<T>) -> Result<(T, bool)> {
        self.read(work).or_else(|fault| {
            let is_denied =
                self.config.on_error == OnError::Deny && !matches!(fault, Fault::Damaged(_));
            if fault.is_starvation() || is_denied || matches!(fault, Fault::Busy) {
                return Err(fault);
            }
            self.complain(&fault);
            let (value, _) = self.run(&Snapshot::default(), work)?;
            Ok((value, matches!(fault, Fault::Damaged(_))))
        })
    }

    /// Reads without a lock, and again if a commit came in between. After a few such rounds it
    /// holds the writers off; one that is stopped cannot be held off, but commits nothing either.
    fn read<T>(&self, work: Work<T>) -> Result<(T, bool)> {
        for round in 0..8 {
            let _writers_wait = (round >= 5)
                .then(|| store::lock_gate(&self.config.state_dir, LOGIN_PATIENCE, false));
            let snapshot = Snapshot::open(&self.config.state_dir);
            // A header that is being written can look damaged for an instant.
            if round == 0 && matches!(snapshot, Err(Fault::Damaged(_))) {
                continue;
            }
            let (outcome, snapshot) =
                snapshot.map(|snapshot| (self.run(&snapshot, work), snapshot))?;
            if snapshot.is_current() {
                return outcome.map(|(value, commit)| (value, !commit.is_empty()));
            }
        }
        Err(Fault::Busy)
    }

    fn run<T>(&self, snapshot: &Snapshot, work: Work<T>) -> Result<(T, Commit)> {
        let spilled = match self.spill.entries() {
            Err(fault) if !fault.is_starvation() => {
                self.complain(&fault);
                Vec::new()
            }
            spilled => spilled?,
        };
        // The clock is read last, so that no record in the snapshot can seem to lie in the future.
        let mut ledger = Ledger::open(snapshot, spilled, now())?;
        Ok((work(&mut ledger)?, ledger.pending_commit))
    }

    fn write<T>(&self, patience: Duration, work: Work<T>) -> Result<T> {
        let writer = Writer::acquire(&self.config.state_dir, patience)?;
        let mut outcome = self.commit(&writer, work);
        if let Err(damage @ Fault::Damaged(_)) = &outcome {
            let aside = writer.set_aside()?;
            self.complain(format_args!(
                "{damage}; it is now {}, and `tierlock repair` restores the running locks",
                aside.display()
            ));
            outcome = self.commit(&writer, work);
        }
        drop(writer);
        let (value, commit) = outcome?;
        for line in &commit.unlogged {
            journal::append_line(&self.config.journal, line, now())
                .unwrap_or_else(|fault| self.complain(fault));
        }
        for (facts, effects) in &commit.noticed {
            self.publish(&facts.events(effects, now(), |_| ()));
        }
        Ok(value)
    }

    fn commit<T>(&self, writer: &Writer, work: Work<T>) -> Result<(T, Commit)> {
        let snapshot = writer.snapshot()?;
        let (value, commit) = self.run(&snapshot, &|ledger| {
            let value = work(ledger)?;
            if !ledger.pending_commit.is_empty() {
                ledger.sweep(self.config.account.familiar_for)?;
            }
            Ok(value)
        })?;
        if !commit.edits.is_empty() {
            writer.commit(snapshot, &commit.edits, commit.durability())?;
        }
        commit.folded.iter().for_each(|name| self.spill.remove(name));
        Ok((value, commit))
    }
}

pub(crate) struct Applied<T> {
    pub effects: Vec<Effect>,
    pub at: Time,
    pub value: T,
    /// The spill area's backlog, if the change edited anything and so would have to join it.
    spill_after: Option<usize>,
}
