//! The way to the store for a process that cannot reach it.
//!
//! A connection begins with a byte that says what it is for. A call is one message each way, which
//! ends when its sender stops writing. The steps of a login are frames, so that the connection can
//! stay open while the verifier works: that is how the broker knows that the login is alive.

use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockType, UnixAddr, connect, send, socket,
};
use tierlock_config::Config;
use tierlock_system::text;

use crate::{Engine, Request, Step, Verdict};

/// Steps of a login. A locker may run for weeks, so a new layout needs a new byte.
pub const STEPS: u8 = b'S';
/// One step of a login, from a module of format 1.
pub const LOGIN: u8 = b'L';
/// Gives the [`manners`] of the policy in force.
pub const MANNERS: u8 = b'M';
/// JSON, from the command or the relay.
pub const CALL: u8 = b'J';

pub const DONE: u8 = b'+';
/// Done, and the connection stays open for the next step.
pub const HELD: u8 = b'=';
/// Followed by the reason.
pub const REFUSED: u8 = b'-';
/// The caller has too many connections open.
pub const BUSY: u8 = b'!';
/// The caller may not report on that account.
pub const UNSERVED: u8 = b'?';

pub const DEADLINE: Duration = Duration::from_secs(2);
/// How long a login waits for its user's other connections to close.
const LONGEST_CROWD: Duration = Duration::from_secs(600);
pub const LONGEST_MESSAGE: usize = 4 << 20;

type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("cannot reach the broker at {}: it is not running", .0.display())]
    NotRunning(PathBuf),
    #[error("cannot reach the broker at {}: {}", .0.display(), .1)]
    Unreachable(PathBuf, io::Error),
    #[error("the broker refused: {0}")]
    Refused(String),
    #[error("the broker is busy with this user's other requests")]
    Crowded,
    #[error("the broker does not serve this user")]
    Unserved,
}

impl Fault {
    /// For the rest of the login that met it.
    pub fn verdict(&self, engine: &Engine) -> Verdict {
        static LAST_LOGGED: AtomicU64 = AtomicU64::new(0);
        let is_logged = match self {
            // The broker logs this itself.
            Fault::Unserved => false,
            // A web server has the same fault at each request.
            Fault::NotRunning(_) => {
                let ten_minutes = tierlock_system::now().0 / 600_000;
                LAST_LOGGED.swap(ten_minutes, Ordering::Relaxed) != ten_minutes
            }
            _ => true,
        };
        Verdict::unrecorded(engine, is_logged.then_some(self), matches!(self, Fault::Crowded))
    }
}

pub fn socket_path(config: &Config) -> PathBuf {
    config.run_dir.join("broker.sock")
}

/// Holds an empty file, named by its uid, for each caller that the broker has had to turn down.
pub fn unserved_path(config: &Config) -> PathBuf {
    config.run_dir.join("unserved")
}

fn open(path: &Path, deadline: Duration) -> io::Result<UnixStream> {
    let stream = socket(AddressFamily::Unix, SockType::Stream, SockFlag::SOCK_CLOEXEC, None)?;
    let stream = UnixStream::from(stream);
    // This also bounds the wait for a place in the broker's queue.
    stream.set_write_timeout(Some(deadline))?;
    connect(stream.as_raw_fd(), &UnixAddr::new(path)?)?;
    Ok(stream)
}

fn unreachable(path: &Path, error: io::Error) -> Fault {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => {
            Fault::NotRunning(path.into())
        }
        _ => Fault::Unreachable(path.into(), error),
    }
}

fn body_of((status, body): (u8, Vec<u8>)) -> Result<Vec<u8>> {
    match status {
        DONE | HELD => Ok(body),
        BUSY => Err(Fault::Crowded),
        UNSERVED => Err(Fault::Unserved),
        _ => Err(Fault::Refused(text::inert(body))),
    }
}

/// Returns the body of the reply.
pub fn exchange(config: &Config, kind: u8, body: &[u8], deadline: Duration) -> Result<Vec<u8>> {
    let path = socket_path(config);
    let talk = || {
        let (start, stream) = (Instant::now(), open(&path, deadline)?);
        // A broker that refuses at once has replied without reading.
        let _ = write_message(&stream, kind, body);
        read_message(&stream, LONGEST_MESSAGE, deadline.saturating_sub(start.elapsed()))
    };
    body_of(talk().map_err(|error| unreachable(&path, error))?)
}

pub fn is_answering(config: &Config) -> bool {
    exchange(config, CALL, br#""ping""#, DEADLINE).is_ok()
}

/// The part of the policy that a module applies itself, when the broker applies the rules.
pub fn manners(config: &Config) -> postcard::Result<Vec<u8>> {
    postcard::to_allocvec(&(config.mode, config.on_error, config.delay, &config.messages))
}

pub fn borrow_manners(config: &mut Config) -> Result<()> {
    let reply = exchange(config, MANNERS, b"", DEADLINE)?;
    (config.mode, config.on_error, config.delay, config.messages) =
        postcard::from_bytes(&reply).map_err(garbled)?;
    Ok(())
}

fn garbled(_: postcard::Error) -> Fault {
    Fault::Refused("it does not speak this version's protocol".into())
}

/// One login's way to the broker.
pub struct Channel {
    request: Request,
    /// Open while the broker holds an answer of this login, or keeps it waiting.
    held: Option<UnixStream>,
}

impl Channel {
    pub fn new(request: Request) -> Channel {
        Channel { request, held: None }
    }

    pub fn holds_an_answer(&self) -> bool {
        self.held.is_some()
    }

    /// As [`crate::Login::step`], but decided by the broker.
    pub fn step(&mut self, config: &Config, step: &Step) -> Result<Verdict> {
        let start = Instant::now();
        // The broker may have been restarted while the verifier worked.
        let mut may_retry = self.held.is_some();
        loop {
            match self.ask(config, step) {
                Err(Fault::Unreachable(..)) if std::mem::take(&mut may_retry) => {}
                Err(Fault::Crowded) if start.elapsed() < LONGEST_CROWD => {
                    std::thread::sleep(Duration::from_millis(50));
                }
                verdict => return verdict,
            }
        }
    }

    fn ask(&mut self, config: &Config, step: &Step) -> Result<Verdict> {
        let body = postcard::to_allocvec(&(&self.request, step)).map_err(garbled)?;
        let (path, held) = (socket_path(config), self.held.take());
        let talk = || {
            let stream = held.map_or_else(|| open(&path, DEADLINE), Ok)?;
            let _ = write_frame(&stream, STEPS, &body);
            read_frame(&stream, LONGEST_MESSAGE, Some(DEADLINE)).map(|reply| (stream, reply))
        };
        let (stream, reply) = talk().map_err(|error| unreachable(&path, error))?;
        self.held = (reply.0 == HELD).then_some(stream);
        postcard::from_bytes(&body_of(reply)?).map_err(garbled)
    }
}

/// Raises no SIGPIPE in the host.
fn write_all(stream: &UnixStream, mut rest: &[u8]) -> io::Result<()> {
    while !rest.is_empty() {
        match send(stream.as_raw_fd(), rest, MsgFlags::MSG_NOSIGNAL) {
            Err(Errno::EINTR) => {}
            sent => rest = rest.get(sent?..).unwrap_or_default(),
        }
    }
    Ok(())
}

pub fn write_frame(stream: &UnixStream, kind: u8, body: &[u8]) -> io::Result<()> {
    write_all(stream, &[&[kind], &(body.len() as u32).to_le_bytes()[..], body].concat())
}

pub fn read_frame(
    mut stream: &UnixStream,
    longest: usize,
    patience: Option<Duration>,
) -> io::Result<(u8, Vec<u8>)> {
    stream.set_read_timeout(patience)?;
    let mut read = |bytes: &mut [u8]| {
        stream.read_exact(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::WouldBlock => Errno::ETIMEDOUT.into(),
            _ => error,
        })
    };
    let mut header = [0; 5];
    read(&mut header)?;
    let [kind, length @ ..] = header;
    let length = Some(u32::from_le_bytes(length) as usize).filter(|length| *length <= longest);
    let mut body = vec![0; length.ok_or(Errno::EMSGSIZE)?];
    read(&mut body).map(|()| (kind, body))
}

pub fn write_message(stream: &UnixStream, kind: u8, body: &[u8]) -> io::Result<()> {
    write_all(stream, &[&[kind], body].concat())?;
    stream.shutdown(Shutdown::Write)
}

/// The deadline is for the whole message, however slowly it drips.
pub fn read_message(
    mut stream: &UnixStream,
    longest: usize,
    deadline: Duration,
) -> io::Result<(u8, Vec<u8>)> {
    let (start, mut message, mut chunk) = (Instant::now(), Vec::new(), [0; 4096]);
    loop {
        let left = deadline.checked_sub(start.elapsed()).ok_or(Errno::ETIMEDOUT)?;
        stream.set_read_timeout(Some(left.max(Duration::from_millis(1))))?;
        match stream.read(&mut chunk).map_err(|error| (error.kind(), error)) {
            // A peer that closes with our request unread resets the connection after its reply.
            Ok(0) | Err((io::ErrorKind::ConnectionReset, _)) => break,
            Ok(length) if message.len() + length > longest => return Err(Errno::EMSGSIZE.into()),
            Ok(length) => message.extend_from_slice(chunk.get(..length).unwrap_or_default()),
            Err((io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock, _)) => {}
            Err((_, error)) => return Err(error),
        }
    }
    let (kind, body) = message.split_first().ok_or(Errno::ENODATA)?;
    Ok((*kind, body.to_vec()))
}
