//! The way to the store for a process without privilege: one request and one reply per connection.
//!
//! A message begins with a byte that says what it is, and ends when its sender stops writing.

use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockType, UnixAddr, connect, send, socket,
};

use crate::fault::During;
use crate::{Config, Engine, Fault, Request, Result, Step, Verdict, text};

/// A step of a login. A locker may run for weeks, so a new layout needs a new byte.
pub const LOGIN: u8 = b'L';
/// JSON, from the command or the relay.
pub const CALL: u8 = b'J';

pub const DONE: u8 = b'+';
/// Followed by the reason.
pub const REFUSED: u8 = b'-';
/// The caller is over its limits.
pub const BUSY: u8 = b'!';

pub const DEADLINE: Duration = Duration::from_secs(2);
pub const LONGEST_MESSAGE: usize = 4 << 20;

pub fn socket_path(config: &Config) -> PathBuf {
    config.run_dir.join("broker.sock")
}

/// Returns the body of the reply.
pub fn exchange(config: &Config, kind: u8, body: &[u8], deadline: Duration) -> Result<Vec<u8>> {
    let path = socket_path(config);
    let talk = || {
        let start = Instant::now();
        let stream = UnixStream::from(socket(
            AddressFamily::Unix,
            SockType::Stream,
            SockFlag::SOCK_CLOEXEC,
            None,
        )?);
        // This also bounds the wait for a place in the broker's queue.
        stream.set_write_timeout(Some(deadline))?;
        connect(stream.as_raw_fd(), &UnixAddr::new(&path)?)?;
        // A broker that refuses at once has replied without reading.
        let _ = write_message(&stream, kind, body);
        read_message(&stream, LONGEST_MESSAGE, deadline.saturating_sub(start.elapsed()))
    };
    match talk().during("reach the broker at", &path)? {
        (DONE, body) => Ok(body),
        (BUSY, _) => Err(Fault::Crowded),
        (_, reason) => Err(Fault::Broker(text::inert(reason))),
    }
}

/// Raises no SIGPIPE in the host.
pub fn write_message(stream: &UnixStream, kind: u8, body: &[u8]) -> io::Result<()> {
    let message = [&[kind], body].concat();
    let mut rest = message.as_slice();
    while !rest.is_empty() {
        match send(stream.as_raw_fd(), rest, MsgFlags::MSG_NOSIGNAL) {
            Err(Errno::EINTR) => {}
            sent => rest = rest.get(sent?..).unwrap_or_default(),
        }
    }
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

impl Engine {
    /// As [`Engine::step`], but decided by the broker. A fault gives the verdict for every step.
    pub fn step_through_broker(
        &self,
        request: &Request,
        step: &Step,
    ) -> std::result::Result<Verdict, Verdict> {
        let garbled = |_| Fault::Broker("it does not speak this version's protocol".into());
        let ask = || {
            let reply = exchange(
                &self.config,
                LOGIN,
                &postcard::to_allocvec(&(request, step)).map_err(garbled)?,
                DEADLINE,
            )?;
            postcard::from_bytes(&reply).map_err(garbled)
        };
        ask().map_err(|fault| self.verdict_on(&fault, false))
    }
}
