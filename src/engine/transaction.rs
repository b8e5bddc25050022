//! Runs a piece of work on the ledger, and gets its changes kept whatever state the store is in.

use std::time::Duration;

use tierlock_policy::{Effect, Standing, Time};

use crate::config::OnError;
use crate::ledger::{Commit, Key};
use crate::spill::{Entry, Reach};
use crate::store::{Snapshot, Stamp, Writer};
use crate::{Change, Engine, Fault, Ledger, Login, Result, journal, now, store};

/// Short enough to hide inside the failure delay.
const LOGIN_PATIENCE: Duration = Duration::from_millis(700);
pub(crate) const ADMIN_PATIENCE: Duration = Duration::from_secs(5);

/// How much of other people's spill a login takes into a store that works again.
const FOLDERS_DRAINED: usize = 8;

type Work<'a, T> = &'a dyn Fn(&mut Ledger) -> Result<T>;

impl Engine {
    /// Reads the records. A store that cannot be read is an error.
    pub fn inspect<T>(&self, work: impl Fn(&mut Ledger) -> Result<T>) -> Result<T> {
        let _ = self.count_abandoned();
        self.read(Reach::ALL, &work).map(|(value, _)| value)
    }

    /// Reads the records and writes nothing at all. With the stamp, [`Engine::is_unchanged`] says
    /// when to read again.
    pub fn peek<T>(&self, work: impl Fn(&Ledger) -> Result<T>) -> Result<(T, Option<Stamp>)> {
        self.read(Reach::ALL, &|ledger| Ok((work(ledger)?, ledger.stamp()))).map(|(value, _)| value)
    }

    /// Changes the records in the store itself, with no fallback.
    pub fn transact<T>(&self, work: impl Fn(&mut Ledger) -> Result<T>) -> Result<T> {
        let _ = self.count_abandoned();
        self.write(Reach::ALL, ADMIN_PATIENCE, &work)
    }

    /// Reads the records for a login. If the store cannot be read, the spill area still can.
    pub(crate) fn view<T>(
        &self,
        login: &Login,
        work: impl Fn(&mut Ledger) -> Result<T>,
    ) -> Result<T> {
        let reach = Reach::Records(&Key::all_of(&login.attempt));
        self.read_what_is_left(reach, &work).map(|(value, _)| value)
    }

    /// As [`Engine::view`], and does the upkeep that is due if nobody else is writing.
    pub(crate) fn consult<T>(
        &self,
        login: &Login,
        work: impl Fn(&mut Ledger) -> Result<T>,
    ) -> Result<T> {
        let reach = Reach::Records(&Key::all_of(&login.attempt));
        let (value, is_due) = self.read_what_is_left(reach, &work)?;
        match is_due.then(|| self.write(reach, Duration::ZERO, &work)) {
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
        self.submit_at(change, None, then)
    }

    /// The same, for a change that happened earlier.
    pub(crate) fn submit_at<T>(
        &self,
        change: &Change,
        at: Option<Time>,
        then: impl Fn(&mut Ledger) -> Result<T>,
    ) -> Result<Applied<T>> {
        let reach = Reach::Records(&change.records());
        let work = |ledger: &mut Ledger| {
            let at = at.unwrap_or(ledger.now()).min(ledger.now());
            let it = ledger.outcome_of(change, at)?;
            let is_idle = it.changed.is_empty() && !it.effects.contains(&Effect::Invited);
            let (effects, standing, value) = (it.effects, it.standing, then(ledger)?);
            Ok((Applied { effects, standing, at, is_idle, value }, it.changed))
        };
        // Most logins change nothing, and need not queue behind writers to find that out.
        if matches!(change, Change::Success { .. } | Change::Admission { .. }) {
            let ((applied, _), _) = self.read_what_is_left(reach, &work)?;
            if applied.is_idle {
                return Ok(applied);
            }
        }
        let patience = if self.has_met_busy.get() { Duration::ZERO } else { LOGIN_PATIENCE };
        let fault = match self.write(reach, patience, &work) {
            Ok((applied, _)) => return Ok(applied),
            Err(fault) => fault,
        };
        self.has_met_busy.set(matches!(fault, Fault::Busy));
        self.complain(format_args!("{fault}; using the spill area"));
        let ((applied, changed), _) = self.read_what_is_left(reach, &work)?;
        for record in changed {
            let Applied { at, standing, .. } = applied;
            self.spill.add(&Entry { at, record, change: change.clone(), standing })?;
        }
        Ok(applied)
    }

    /// Whether reading the records again would find what was read at `stamp`.
    pub fn is_unchanged(&self, stamp: &Stamp) -> bool {
        // In this order, an entry cannot slip from the spill area into the store unseen.
        self.spill.is_empty() && Snapshot::is_still(&self.config.state_dir, stamp)
    }

    /// Whether a failure could be recorded now.
    pub(crate) fn ensure_recording(&self) -> Result<()> {
        let touch = |ledger: &mut Ledger| ledger.put(b"probe", Some(&crate::random()));
        self.answers.probe().or_else(|_| self.write(Reach::Folders(0), LOGIN_PATIENCE, &touch))
    }

    /// Also says whether the store is due a write.
    fn read_what_is_left<T>(&self, reach: Reach, work: Work<T>) -> Result<(T, bool)> {
        self.read(reach, work).or_else(|fault| {
            let is_denied =
                self.config.on_error == OnError::Deny && !matches!(fault, Fault::Damaged(_));
            if fault.is_starvation() || is_denied || matches!(fault, Fault::Busy) {
                return Err(fault);
            }
            self.complain(&fault);
            let (value, _) = self.run(&Snapshot::default(), reach, work)?;
            Ok((value, matches!(fault, Fault::Damaged(_))))
        })
    }

    /// Reads without a lock, and again if a commit came in between. After a few such rounds it
    /// holds the writers off; one that is stopped cannot be held off, but commits nothing either.
    fn read<T>(&self, reach: Reach, work: Work<T>) -> Result<(T, bool)> {
        for round in 0..8 {
            let _writers_wait = (round >= 5)
                .then(|| store::lock_gate(&self.config.state_dir, LOGIN_PATIENCE, false));
            let snapshot = Snapshot::open(&self.config.state_dir);
            // A header that is being written can look damaged for an instant.
            if round == 0 && matches!(snapshot, Err(Fault::Damaged(_))) {
                continue;
            }
            let (outcome, snapshot) =
                snapshot.map(|snapshot| (self.run(&snapshot, reach, work), snapshot))?;
            if snapshot.is_current() {
                let is_outdated = || snapshot.format().is_ok_and(|format| format < store::FORMAT);
                return outcome.map(|(value, commit)| (value, !commit.is_empty() || is_outdated()));
            }
        }
        Err(Fault::Busy)
    }

    fn run<T>(&self, snapshot: &Snapshot, reach: Reach, work: Work<T>) -> Result<(T, Commit)> {
        let spilled = match self.spill.entries(reach) {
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

    fn write<T>(&self, reach: Reach, patience: Duration, work: Work<T>) -> Result<T> {
        let writer = Writer::acquire(&self.config.state_dir, patience)?;
        let mut outcome = self.commit(&writer, reach, work);
        if let Err(damage @ Fault::Damaged(_)) = &outcome {
            let aside = writer.set_aside()?;
            self.complain(format_args!(
                "{damage}; it is now {}, and `tierlock repair` restores the running locks",
                aside.display()
            ));
            outcome = self.commit(&writer, reach, work);
        }
        let (value, commit) = outcome?;
        let drained = (!commit.edits.is_empty()).then(|| self.drain(&writer)).flatten();
        drop(writer);
        for commit in std::iter::once(commit).chain(drained) {
            for line in &commit.unlogged {
                journal::append_line(&self.config.journal, line, now())
                    .unwrap_or_else(|fault| self.complain(fault));
            }
            for (facts, effects) in &commit.noticed {
                self.publish(&facts.events(effects, now(), |_| ()));
            }
        }
        Ok(value)
    }

    /// A commit has just gone through, so the store can take in records that no login asks for.
    fn drain(&self, writer: &Writer) -> Option<Commit> {
        if self.spill.is_empty() {
            return None;
        }
        let ((), commit) =
            self.commit(writer, Reach::Folders(FOLDERS_DRAINED), &|_| Ok(())).ok()?;
        self.spill.remove_empty_folders();
        Some(commit)
    }

    fn commit<T>(&self, writer: &Writer, reach: Reach, work: Work<T>) -> Result<(T, Commit)> {
        let snapshot = writer.snapshot()?;
        let (value, commit) = self.run(&snapshot, reach, &|ledger| {
            if ledger.is_outdated {
                ledger.migrate()?;
            }
            let value = work(ledger)?;
            if !ledger.pending_commit.is_empty() {
                ledger.sweep(self.config.account.familiar_for)?;
            }
            Ok(value)
        })?;
        // The commit replaces the list that keeps these from counting again.
        commit.folded_before.iter().for_each(|path| self.spill.remove(path));
        if !commit.edits.is_empty() {
            writer.commit(snapshot, &commit.edits, commit.durability())?;
        }
        commit.folded.iter().for_each(|path| self.spill.remove(path));
        Ok((value, commit))
    }
}

pub(crate) struct Applied<T> {
    pub effects: Vec<Effect>,
    pub standing: Option<Standing>,
    pub at: Time,
    /// It changed nothing.
    pub is_idle: bool,
    pub value: T,
}
