//! The places of the answers that are with a verifier now, or waiting for one.
//!
//! A place is a link in one folder, and a lock on one byte of that folder. The kernel drops the lock
//! when its login dies, in any PID namespace, so a link without a lock is an abandoned answer.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tierlock_policy::{Attempt, Circle, Factor, Scope};
use tierlock_system::{During, Result, files, fingerprint, links, random};

/// Logins arrive one at a time, unless the one in the door has been stopped.
const IN_THE_DOOR: Duration = Duration::from_millis(200);

thread_local!(static THREAD: u64 = random());

/// A place's file name, which tells the queue all that it asks.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Label {
    /// The byte that its login locks.
    pub byte: i32,
    /// Equal for answers that count together on an account.
    pub pool: u64,
    /// Equal for answers from one source.
    pub source: u64,
    /// Equal for the handles of one thread, which cannot finish while it waits.
    pub thread: u64,
    /// What it counts as if its login dies.
    pub factor: Factor,
}

impl Label {
    pub fn new(attempt: &Attempt, scope: Scope, circle: Circle, factor: Factor) -> Label {
        let hash = |of: String| fingerprint(&[of.as_bytes(), scope.to_string().as_bytes()]);
        let pool = match circle {
            Circle::Familiar => format!("{} {}", attempt.account.name, attempt.counted_source()),
            circle => format!("{} {circle}", attempt.account.name),
        };
        Label {
            byte: (random() >> 33) as i32,
            pool: hash(pool),
            source: hash(attempt.source.to_string()),
            thread: THREAD.try_with(|it| *it).unwrap_or_default() ^ u64::from(std::process::id()),
            factor,
        }
    }

    fn name(self) -> String {
        let Label { byte, pool, source, thread, factor } = self;
        format!("{byte:x}.{pool:x}.{source:x}.{thread:x}.{}", u8::from(factor == Factor::Otp))
    }

    fn parse(name: &str) -> Option<Label> {
        let mut numbers = name.split('.').map(|part| u64::from_str_radix(part, 16).ok());
        let mut next = || numbers.next().flatten();
        Some(Label {
            byte: next()?.try_into().ok()?,
            pool: next()?,
            source: next()?,
            thread: next()?,
            factor: if next()? == 1 { Factor::Otp } else { Factor::Password },
        })
    }
}

/// The folder, open. A lock that is taken through it lasts until it is dropped.
pub(super) struct Places {
    path: PathBuf,
    folder: File,
}

impl Places {
    pub fn open(path: &Path) -> Result<Places> {
        files::create_dir(path, 0o700).during("write", path)?;
        Ok(Places { folder: File::open(path).during("write", path)?, path: path.into() })
    }

    pub fn labels(&self) -> Result<Vec<Label>> {
        Ok(links::names(&self.path)?.iter().filter_map(|name| Label::parse(name)).collect())
    }

    /// Whether another login holds this place.
    pub fn is_held(&self, label: Label) -> bool {
        let mut holder = lock_on(label.byte, libc::F_WRLCK);
        fcntl(&self.folder, FcntlArg::F_OFD_GETLK(&mut holder)).is_err()
            || i32::from(holder.l_type) != libc::F_UNLCK
    }

    /// `None` if the link has gone, and `Some(None)` if it cannot be decoded.
    pub fn read<T: DeserializeOwned>(&self, label: Label) -> Result<Option<Option<T>>> {
        files::if_present(links::read(&self.folder, label.name())).during("read", &self.path)
    }

    pub fn remove(&self, label: Label) -> io::Result<()> {
        std::fs::remove_file(self.path.join(label.name()))
    }

    /// Takes a place behind all that there are. A folder takes only shared locks, so two logins may
    /// draw one byte: that delays a count, and loses none.
    pub fn take(self, label: Label, answer: &impl Serialize) -> Result<Place> {
        let Places { path, folder } = &self;
        let _door =
            File::open(path).and_then(|it| files::lock(it, IN_THE_DOOR)).during("lock", path)?;
        fcntl(folder, FcntlArg::F_OFD_SETLK(&lock_on(label.byte, libc::F_RDLCK)))
            .during("lock", path)?;
        links::write(folder, label.name(), answer).during("write", path)?;
        let mut ahead = self.labels().inspect_err(|_| drop(self.remove(label)))?;
        ahead.retain(|other| *other != label);
        Ok(Place { label, ahead, places: self })
    }

    /// Whether anything can be written under `run_dir`.
    pub fn probe(&self) -> Result<()> {
        let name = format!("probe-{:x}", random());
        let written = links::write(&self.folder, &name, &());
        written
            .and_then(|()| std::fs::remove_file(self.path.join(name)))
            .during("write", &self.path)
    }
}

/// Dropping it without [`Place::leave`] abandons the answer.
pub(super) struct Place {
    pub label: Label,
    /// The places that were taken before this one.
    pub ahead: Vec<Label>,
    pub places: Places,
}

impl Place {
    pub fn relabel(&mut self, factor: Factor) {
        let (label, path) =
            (Label { factor, ..self.label }, |it: Label| self.places.path.join(it.name()));
        if label != self.label && std::fs::rename(path(self.label), path(label)).is_ok() {
            self.label = label;
        }
    }

    /// The link goes before the lock, so a login that has ended never looks abandoned.
    pub fn leave(self) {
        let _ = self.places.remove(self.label);
    }
}

fn lock_on(byte: i32, kind: libc::c_int) -> libc::flock {
    let (l_type, l_whence) = (kind as _, libc::SEEK_SET as _);
    libc::flock { l_type, l_whence, l_start: byte.into(), l_len: 1, l_pid: 0 }
}
