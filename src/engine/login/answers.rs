//! The answers that are with a verifier now.
//!
//! A guesser can often end a login as soon as they see that the guess was wrong, by killing their
//! own `su` or hanging up on sshd. So each answer is written down before the verifier gets it, and
//! its login locks one byte of a shared file. The kernel drops that lock when the login dies, in any
//! PID namespace, and an answer without a lock is a failure for the next login to count.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use serde::{Deserialize, Serialize};
use tierlock_config::Config;
use tierlock_journal::CommonFields;
use tierlock_policy::{Account, Attempt, Circle, Factor, Scope, Time};
use tierlock_system::Result;
use tierlock_system::{During, files, fingerprint, links, random};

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

/// A login's hold on its answer. Dropping it without [`Answers::withdraw`] abandons the answer.
pub(super) struct Hold {
    pub label: Label,
    _lock: File,
}

pub(super) struct Answers {
    dir: PathBuf,
}

impl Answers {
    pub fn of(config: &Config) -> Answers {
        Answers { dir: tierlock_store::run_folder(config, "answers") }
    }

    pub fn labels(&self) -> Result<Vec<Label>> {
        Ok(links::names(&self.dir)?.iter().filter_map(|name| Label::parse(name)).collect())
    }

    pub fn hold(&self, label: Label, answer: &Answer) -> Result<Hold> {
        let hold = self.lock(label).during("write", &self.dir)?;
        links::write(&self.path(hold.label), answer, || self.create())
            .during("write", &self.dir)?;
        Ok(hold)
    }

    pub fn relabel(&self, hold: &mut Hold, factor: Factor) {
        let label = Label { factor, ..hold.label };
        if label != hold.label && fs::rename(self.path(hold.label), self.path(label)).is_ok() {
            hold.label = label;
        }
    }

    /// The link goes before the lock, so a login that has ended never looks abandoned.
    pub fn withdraw(&self, hold: Hold) {
        let _ = fs::remove_file(self.path(hold.label));
    }

    /// Whether another process has taken the answer over, or a reset has dropped it.
    pub fn is_gone(&self, hold: &Hold) -> bool {
        matches!(files::if_present(self.path(hold.label).symlink_metadata()), Ok(None))
    }

    /// Those of `labels` whose login has let go.
    pub fn abandoned(&self, labels: &[Label]) -> Result<Vec<Label>> {
        if labels.is_empty() {
            return Ok(Vec::new());
        }
        let locks = self.open_locks().during("open", &self.dir)?;
        let is_free = |label: &&Label| {
            let mut holder = lock_on(label.byte);
            fcntl(&locks, FcntlArg::F_OFD_GETLK(&mut holder)).is_ok()
                && i32::from(holder.l_type) == libc::F_UNLCK
        };
        Ok(labels.iter().filter(is_free).copied().collect())
    }

    /// The rename has one winner, and none if the answer has been withdrawn meanwhile.
    pub fn take_over(&self, label: Label) -> Result<Option<(Hold, Option<Answer>)>> {
        let take = || {
            let hold = self.lock(label)?;
            fs::rename(self.path(label), self.path(hold.label))?;
            links::read(&self.path(hold.label)).map(|answer| (hold, answer))
        };
        files::if_present(take()).during("write", &self.dir)
    }

    /// Stopped logins must not hold up an account that has been reset.
    pub fn drop_those_of(&self, account: &Account) {
        for path in self.labels().unwrap_or_default().into_iter().map(|label| self.path(label)) {
            let answer: Option<Answer> = links::read(&path).unwrap_or_default();
            if answer.is_some_and(|answer| answer.attempt.account == *account) {
                let _ = fs::remove_file(path);
            }
        }
    }

    /// Whether anything can be written under `run_dir`.
    pub fn probe(&self) -> Result<()> {
        let path = self.dir.join(format!("probe-{:x}", random()));
        let written = links::write(&path, &(), || self.create());
        written.and_then(|()| fs::remove_file(path)).during("write", &self.dir)
    }

    fn lock(&self, label: Label) -> io::Result<Hold> {
        let locks = self.open_locks()?;
        for byte in std::iter::repeat_with(|| (random() >> 33) as i32).take(8) {
            match fcntl(&locks, FcntlArg::F_OFD_SETLK(&lock_on(byte))) {
                Ok(_) => return Ok(Hold { label: Label { byte, ..label }, _lock: locks }),
                Err(Errno::EAGAIN) => {}
                Err(errno) => return Err(errno.into()),
            }
        }
        Err(Errno::ENOLCK.into())
    }

    fn open_locks(&self) -> io::Result<File> {
        let open = || files::options().write(true).create(true).open(self.dir.join("locks"));
        files::if_present(open())?.map_or_else(|| self.create().and_then(|()| open()), Ok)
    }

    fn create(&self) -> io::Result<()> {
        files::create_dir(&self.dir, 0o700)
    }

    fn path(&self, label: Label) -> PathBuf {
        self.dir.join(label.name())
    }
}

fn lock_on(byte: i32) -> libc::flock {
    let (l_type, l_whence) = (libc::F_WRLCK as _, libc::SEEK_SET as _);
    libc::flock { l_type, l_whence, l_start: byte.into(), l_len: 1, l_pid: 0 }
}
