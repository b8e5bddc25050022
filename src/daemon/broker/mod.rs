//! The broker: root, no network, and a short list of requests, authorised by peer credentials.

mod calls;
mod fleet;
mod login;
mod login_of_format_1;
mod peer;
mod sessions;

use std::fs;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::socket::{MsgFlags, recv};
use tierlock_config::Config;
use tierlock_engine::broker::{self, BUSY, CALL, DONE, LOGIN, MANNERS, REFUSED, STEPS};
use tierlock_journal as journal;
use tierlock_system::files;

use crate::files::Files;
use crate::log;
use peer::{Limits, Peer};

/// For a peer to send its request, and again to take its reply.
const PATIENCE: Duration = Duration::from_secs(1);

pub fn run(files: Files) -> Result<ExitCode> {
    let config = files.engine().config.clone();
    ensure!(config.is_in_reach(), "the broker must run as root");
    // Each answer that is with a verifier takes two descriptors.
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);
    let (listener, limits) = (listen(&config)?, Limits::default());
    let revoker = sessions::Revoker::new(&config);
    log::info("the broker is ready");
    std::thread::scope(|scope| {
        scope.spawn(|| revoker.run(&files));
        // This may be the first start after a power cut.
        scope.spawn(|| journal::mend(&config.journal.dir, 2).map_err(log::error));
        loop {
            let Ok((stream, _)) = listener.accept() else {
                std::thread::sleep(Duration::from_millis(100));
                continue;
            };
            let _ = stream.set_write_timeout(Some(PATIENCE));
            match limits.admit(&stream, &files) {
                Some(peer) => {
                    let files = &files;
                    let _ = std::thread::Builder::new()
                        .spawn_scoped(scope, move || serve(&stream, &peer, files));
                }
                None => drop(broker::write_frame(&stream, BUSY, b"")),
            }
        }
    })
}

/// Takes the socket from systemd, or makes it.
fn listen(config: &Config) -> Result<UnixListener> {
    if let Some(listener) = listenfd::ListenFd::from_env().take_unix_listener(0)? {
        return Ok(listener);
    }
    let path = broker::socket_path(config);
    ensure!(
        UnixStream::connect(&path).is_err(),
        "another broker is listening on {}",
        path.display()
    );
    let bind = || {
        files::create_dir(&config.run_dir, 0o755)?;
        // A login that was killed while it made the folder may have left it closed.
        fs::set_permissions(&config.run_dir, PermissionsExt::from_mode(0o755))?;
        files::if_present(fs::remove_file(&path))?;
        let listener = UnixListener::bind(&path)?;
        fs::set_permissions(&path, PermissionsExt::from_mode(0o666)).map(|()| listener)
    };
    bind().with_context(|| format!("cannot listen on {}", path.display()))
}

fn serve(stream: &UnixStream, peer: &Peer, files: &Files) {
    let mut kind = [0];
    let _ = stream.set_read_timeout(Some(PATIENCE));
    if recv(stream.as_raw_fd(), &mut kind, MsgFlags::MSG_PEEK).is_ok() && kind == [STEPS] {
        return login::serve(stream, peer, &files.engine());
    }
    let reply = || match broker::read_message(stream, peer.longest_request(), PATIENCE)? {
        (LOGIN, body) => login_of_format_1::step(&files.engine(), peer, &body),
        (MANNERS, _) => Ok((DONE, broker::manners(&files.engine().config)?)),
        _ if !peer.is_within_rate() => Ok((BUSY, Vec::new())),
        (CALL, body) => Ok((DONE, calls::answer(files, peer, serde_json::from_slice(&body)?)?)),
        _ => bail!("unknown request"),
    };
    let (status, body) = reply().unwrap_or_else(|reason| (REFUSED, format!("{reason:#}").into()));
    let _ = broker::write_message(stream, status, &body);
}
