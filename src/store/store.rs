//! Runs a piece of work on the records, and gets its changes kept whatever state the file is in.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tierlock_config::{Config, OnError};
use tierlock_policy::{Lock, Scope, Span, Subject};
use tierlock_system::now;

use crate::file::{self, FORMAT, Snapshot, Stamp, Writer};
use crate::ledger::{Commit, Ledger};
use crate::{Fault, Reach, Result, Spill};

/// Short enough to hide inside the failure delay.
pub(crate) const LOGIN_PATIENCE: Duration = Duration::from_millis(700);
pub(crate) const ADMIN_PATIENCE: Duration = Duration::from_secs(5);
/// How much of other people's spill a login takes into a file that works again.
const GROUPS_DRAINED: usize = 8;

/// Holds no file and no lock between calls, so it is safe across prompts and forks.
pub struct Store {
    pub(crate) dir: PathBuf,
    spill: Spill,
    familiar_for: Span,
    on_error: OnError,
    /// The file has kept this caller waiting once, and is not waited for again.
    has_met_busy: AtomicBool,
    tell: Box<dyn Fn(Notice) + Send + Sync>,
}

/// What the store came across, beside what it was asked to do.
pub enum Notice {
    /// One that it has worked around. This alone may be told while the file is locked.
    Fault(String),
    /// These locks have run out.
    Ended(Subject, Scope, Vec<Lock>),
    /// A flood has pushed this many running locks out of the store.
    Evicted(u64),
    /// A line for the journal has come out of the spill area.
    Unlogged(Vec<u8>),
}

type Work<'a, T> = &'a dyn Fn(&mut Ledger) -> Result<T>;

impl Store {
    pub fn new(
        config: &Config,
        spill: Spill,
        tell: impl Fn(Notice) + Send + Sync + 'static,
    ) -> Store {
        Store {
            dir: config.state_dir.clone(),
            spill,
            familiar_for: config.account.familiar_for,
            on_error: config.on_error,
            has_met_busy: AtomicBool::new(false),
            tell: Box::new(tell),
        }
    }

    pub fn read<T>(&self, reach: Reach, work: impl Fn(&mut Ledger) -> Result<T>) -> Result<T> {
        if matches!(reach, Reach::All) {
            return self.run_unlocked(reach, &work).map(|(value, _)| value);
        }
        let (value, commit) = self.run_even_if_unreadable(reach, &work)?;
        // Upkeep is for whoever finds nobody else writing.
        match commit.is_due().then(|| self.run_locked(reach, Duration::ZERO, &work)) {
            Some(Ok(fresher)) => return Ok(fresher),
            Some(Err(Fault::Busy)) | None => {}
            Some(Err(fault)) => self.complain(fault),
        }
        Ok(value)
    }

    /// Unless the reach is `All`, only what the work does with [`Ledger::apply`] is sure to be kept.
    pub fn change<T>(&self, reach: Reach, work: impl Fn(&mut Ledger) -> Result<T>) -> Result<T> {
        if matches!(reach, Reach::All) {
            return self.run_locked(reach, ADMIN_PATIENCE, &work);
        }
        // Most logins change nothing, and need not queue behind writers to find that out.
        if let Ok(Some((value, commit))) = self.run_once(reach, &work)
            && commit.applied.is_empty()
        {
            return Ok(value);
        }
        let has_met_busy = self.has_met_busy.load(Ordering::Relaxed);
        let patience = if has_met_busy { Duration::ZERO } else { LOGIN_PATIENCE };
        self.run_locked(reach, patience, &work).or_else(|fault| {
            self.has_met_busy.store(matches!(fault, Fault::Busy), Ordering::Relaxed);
            self.complain(format_args!("{fault}; using the spill area"));
            let (value, commit) = match (self.run_even_if_unreadable(reach, &work), reach) {
                // Writers that leave no moment to read the file must not cost a failure its count.
                (Err(Fault::Busy), Reach::Attempt(_)) => {
                    self.run(&Snapshot::default(), reach, &work)?
                }
                (outcome, _) => outcome?,
            };
            commit.applied.iter().try_for_each(|entry| self.spill.add(entry)).map(|()| value)
        })
    }

    /// Whether reading the records again would find what was read at `stamp`.
    pub fn is_unchanged(&self, stamp: &Stamp) -> bool {
        // In this order, an entry cannot slip from the spill area into the file unseen.
        self.spill.is_empty() && Snapshot::is_still(&self.dir, stamp)
    }

    fn complain(&self, fault: impl ToString) {
        (self.tell)(Notice::Fault(fault.to_string()));
    }

    /// If the file cannot be read, the spill area still can.
    fn run_even_if_unreadable<T>(&self, reach: Reach, work: Work<T>) -> Result<(T, Commit)> {
        self.run_unlocked(reach, work).or_else(|fault| {
            let is_damaged = matches!(fault, Fault::Damaged(_));
            let is_denied = self.on_error == OnError::Deny && !is_damaged;
            if fault.is_starvation() || is_denied || matches!(fault, Fault::Busy) {
                return Err(fault);
            }
            self.complain(fault);
            let (value, commit) = self.run(&Snapshot::default(), reach, work)?;
            Ok((value, commit.on_unreadable_file(is_damaged)))
        })
    }

    /// Runs again if a commit came in between. After a few such rounds it holds the writers off;
    /// one that is stopped cannot be held off, but commits nothing either.
    fn run_unlocked<T>(&self, reach: Reach, work: Work<T>) -> Result<(T, Commit)> {
        for round in 0..8 {
            let _writers_wait =
                (round >= 5).then(|| file::lock_gate(&self.dir, LOGIN_PATIENCE, false));
            match self.run_once(reach, work) {
                // A header that is being written can look damaged for an instant.
                Err(Fault::Damaged(_)) if round == 0 => {}
                Ok(None) => {}
                Ok(Some(outcome)) => return Ok(outcome),
                Err(fault) => return Err(fault),
            }
        }
        Err(Fault::Busy)
    }

    /// `None` if a commit came in between.
    fn run_once<T>(&self, reach: Reach, work: Work<T>) -> Result<Option<(T, Commit)>> {
        let snapshot = Snapshot::open(&self.dir)?;
        let outcome = self.run(&snapshot, reach, work);
        snapshot.is_current().then_some(outcome).transpose()
    }

    fn run<T>(&self, snapshot: &Snapshot, reach: Reach, work: Work<T>) -> Result<(T, Commit)> {
        let spilled = self.spill.entries(reach).or_else(|fault| {
            if fault.is_starvation() {
                return Err(fault);
            }
            self.complain(fault);
            Ok(Vec::new())
        })?;
        // The clock is read last, so that no record in the snapshot can seem to lie in the future.
        let mut ledger = Ledger::open(snapshot, spilled, now())?;
        Ok((work(&mut ledger)?, ledger.pending_commit))
    }

    pub(crate) fn run_locked<T>(
        &self,
        reach: Reach,
        patience: Duration,
        work: Work<T>,
    ) -> Result<T> {
        let writer = Writer::acquire(&self.dir, patience)?;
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
        for Commit { unlogged, ended, evicted, .. } in std::iter::once(commit).chain(drained) {
            (evicted > 0).then_some(Notice::Evicted(evicted)).into_iter().for_each(&self.tell);
            unlogged.into_iter().map(Notice::Unlogged).for_each(&self.tell);
            ended.into_iter().for_each(|it| (self.tell)(Notice::Ended(it.0, it.1, it.2)));
        }
        Ok(value)
    }

    fn commit<T>(&self, writer: &Writer, reach: Reach, work: Work<T>) -> Result<(T, Commit)> {
        let snapshot = writer.snapshot()?;
        let (value, commit) = self.run(&snapshot, reach, &|ledger| {
            if snapshot.format()? < FORMAT {
                ledger.migrate()?;
            }
            let value = work(ledger)?;
            if !ledger.pending_commit.is_empty() {
                ledger.index_locks()?;
                ledger.sweep(self.familiar_for)?;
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

    /// A commit has just gone through, so the file can take in records that no login asks for.
    fn drain(&self, writer: &Writer) -> Option<Commit> {
        if self.spill.is_empty() {
            return None;
        }
        let ((), commit) = self.commit(writer, Reach::Spilled(GROUPS_DRAINED), &|_| Ok(())).ok()?;
        self.spill.remove_empty_folders();
        Some(commit)
    }
}
