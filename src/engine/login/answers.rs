//! The answers that are with a verifier now.
//!
//! A guesser can often end a login as soon as they see that the guess was wrong, by killing their
//! own `su` or hanging up on sshd. So each answer is written down before the verifier gets it, and
//! its login locks one byte of the answers' folder. The kernel drops that lock when the login dies,
//! in any PID namespace, and an answer without a lock is a failure for the next login to count.

use std::io;
use std::path::{Path, PathBuf};

use nix::dir::{Dir, Entry};
use nix::errno::Errno;
use nix::fcntl::{AtFlags, FcntlArg, OFlag, fcntl, renameat};
use nix::libc;
use nix::sys::stat::{Mode, fstatat};
use nix::unistd::{UnlinkatFlags, unlinkat};
use serde::{Deserialize, Serialize};
use tierlock_journal::CommonFields;
use tierlock_policy::{Account, Attempt, Circle, Factor, Scope, Time};
use tierlock_system::{During, Result, files, fingerprint, links, random};

/// All that it takes to count and log the failure.
#[derive(Serialize, Deserialize)]
pub(super) struct Answer {
    pub id: u64,
    pub attempt: Attempt,
    pub scope: Scope,
    pub fields: CommonFields,
    /// The lock is the broker's, so losing it says nothing of the login.
    pub is_brokered: bool,
}

/// An answer's file name, which tells the queue all that it asks.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Label {
    /// The byte that its login locks.
    byte: i32,
    pub at: Time,
    /// Equal for answers that count together on an account.
    pub pool: u64,
    /// Equal for answers from one source.
    pub source: u64,
    /// What it counts as if its login dies.
    pub factor: Factor,
}

impl Label {
    pub fn new(attempt: &Attempt, scope: Scope, circle: Circle, factor: Factor, at: Time) -> Label {
        let hash = |of: String| fingerprint(&[of.as_bytes(), scope.to_string().as_bytes()]);
        let pool = match circle {
            Circle::Familiar => format!("{} {}", attempt.account.name, attempt.counted_source()),
            circle => format!("{} {circle}", attempt.account.name),
        };
        Label { byte: 0, at, pool: hash(pool), source: hash(attempt.source.to_string()), factor }
    }

    fn name(self) -> String {
        let Label { byte, at, pool, source, factor } = self;
        format!("{byte:x}.{:x}.{pool:x}.{source:x}.{}", at.0, u8::from(factor == Factor::Otp))
    }

    fn parse(name: &str) -> Option<Label> {
        let mut numbers = name.split('.').map(|part| u64::from_str_radix(part, 16).ok());
        let mut next = || numbers.next().flatten();
        Some(Label {
            byte: next()?.try_into().ok()?,
            at: Time(next()?),
            pool: next()?,
            source: next()?,
            factor: if next()? == 1 { Factor::Otp } else { Factor::Password },
        })
    }
}

/// The folder of answers, open. A lock that is taken through it lasts until it is dropped.
pub(super) struct Answers {
    path: PathBuf,
    folder: Dir,
}

impl Answers {
    pub fn open(path: &Path) -> Result<Answers> {
        let create = || files::create_dir(path, 0o700).and_then(|()| open_folder(path));
        let folder = files::if_present(open_folder(path)).transpose().unwrap_or_else(create);
        Ok(Answers { folder: folder.during("write", path)?, path: path.into() })
    }

    /// `None` if no login has made the folder yet.
    pub fn find(path: &Path) -> Result<Option<Answers>> {
        let folder = files::if_present(open_folder(path)).during("read", path)?;
        Ok(folder.map(|folder| Answers { path: path.into(), folder }))
    }

    pub fn labels(&mut self) -> Result<Vec<Label>> {
        // Dropping an iterator rewinds. Without that, some kernels hide what came after the open.
        drop(self.folder.iter());
        let label = |item: Entry| Label::parse(item.file_name().to_str().ok()?);
        let labels = self.folder.iter().filter_map(|item| item.map(label).transpose());
        labels.collect::<nix::Result<_>>().during("read", &self.path)
    }

    /// Whether the answer's login has let go of it.
    pub fn is_abandoned(&self, label: Label) -> bool {
        let mut holder = lock_on(label.byte, libc::F_WRLCK);
        fcntl(&self.folder, FcntlArg::F_OFD_GETLK(&mut holder)).is_ok()
            && i32::from(holder.l_type) == libc::F_UNLCK
    }

    pub fn hold(self, label: Label, answer: &Answer) -> Result<Hold> {
        let hold = self.lock(label)?;
        let Answers { path, folder } = &hold.answers;
        links::write(folder, hold.label.name(), answer).during("write", path)?;
        Ok(hold)
    }

    /// The rename has one winner, and none if the answer has been withdrawn meanwhile.
    pub fn take_over(self, label: Label) -> Result<Option<(Hold, Option<Answer>)>> {
        let hold = self.lock(label)?;
        let Answers { path, folder } = &hold.answers;
        let renamed = hold.answers.rename(label, hold.label);
        let answer = renamed.and_then(|()| links::read(folder, hold.label.name()));
        Ok(files::if_present(answer).during("write", path)?.map(|answer| (hold, answer)))
    }

    /// Stopped logins must not hold up an account that has been reset.
    pub fn drop_those_of(&mut self, account: &Account) {
        for name in self.labels().unwrap_or_default().into_iter().map(Label::name) {
            let answer: Option<Answer> = links::read(&self.folder, &name).unwrap_or_default();
            if answer.is_some_and(|answer| answer.attempt.account == *account) {
                let _ = self.remove(&name);
            }
        }
    }

    /// Whether anything can be written under `run_dir`.
    pub fn probe(&self) -> Result<()> {
        let name = format!("probe-{:x}", random());
        let written = links::write(&self.folder, &name, &());
        written.and_then(|()| self.remove(&name)).during("write", &self.path)
    }

    /// A folder takes only shared locks. Two logins on one byte delay a count, and lose none.
    fn lock(self, label: Label) -> Result<Hold> {
        let label = Label { byte: (random() >> 33) as i32, ..label };
        fcntl(&self.folder, FcntlArg::F_OFD_SETLK(&lock_on(label.byte, libc::F_RDLCK)))
            .during("lock", &self.path)?;
        Ok(Hold { label, answers: self })
    }

    fn rename(&self, old: Label, new: Label) -> io::Result<()> {
        Ok(renameat(&self.folder, &*old.name(), &self.folder, &*new.name())?)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        Ok(unlinkat(&self.folder, name, UnlinkatFlags::NoRemoveDir)?)
    }
}

/// A login's hold on its answer. Dropping it without [`Hold::withdraw`] abandons the answer.
pub(super) struct Hold {
    pub label: Label,
    pub answers: Answers,
}

impl Hold {
    pub fn relabel(&mut self, factor: Factor) {
        let label = Label { factor, ..self.label };
        if label != self.label && self.answers.rename(self.label, label).is_ok() {
            self.label = label;
        }
    }

    /// The link goes before the lock, so a login that has ended never looks abandoned.
    pub fn withdraw(self) {
        let _ = self.answers.remove(&self.label.name());
    }

    /// Whether another process has taken the answer over, or a reset has dropped it.
    pub fn is_gone(&self) -> bool {
        let link = fstatat(&self.answers.folder, &*self.label.name(), AtFlags::AT_SYMLINK_NOFOLLOW);
        link.err() == Some(Errno::ENOENT)
    }
}

fn open_folder(path: &Path) -> io::Result<Dir> {
    Ok(Dir::open(path, OFlag::O_DIRECTORY | OFlag::O_CLOEXEC, Mode::empty())?)
}

fn lock_on(byte: i32, kind: libc::c_int) -> libc::flock {
    let (l_type, l_whence) = (kind as _, libc::SEEK_SET as _);
    libc::flock { l_type, l_whence, l_start: byte.into(), l_len: 1, l_pid: 0 }
}
