//! The broker: root, no network, and a short list of requests, authorised by peer credentials.

mod calls;
mod fleet;
mod login;
mod peer;
mod sessions;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tierlock_engine::broker::{self, BUSY, CALL, DONE, LOGIN, REFUSED};
use tierlock_engine::{Config, files};

use crate::{Files, log};
use login::Pending;
use peer::{Limits, Peer};

/// For a peer to send its request, and again to take its reply.
const PATIENCE: Duration = Duration::from_secs(1);

pub fn run(files: Files) -> Result<ExitCode> {
    let config = files.engine().config.clone();
    ensure!(config.is_in_reach(), "the broker must run as root");
    let (listener, limits, pending) = (listen(&config)?, Limits::default(), Pending::default());
    let revoker = sessions::Revoker::new(&config);
    log::info("the broker is ready");
    std::thread::scope(|scope| {
        scope.spawn(|| revoker.run(&files));
        loop {
            let Ok((stream, _)) = listener.accept() else {
                std::thread::sleep(Duration::from_millis(100));
                continue;
            };
            let _ = stream.set_write_timeout(Some(PATIENCE));
            match limits.admit(&stream, &files) {
                Some(peer) => {
                    let (files, pending) = (&files, &pending);
                    let _ = std::thread::Builder::new()
                        .spawn_scoped(scope, move || serve(&stream, &peer, pending, files));
                }
                None => drop(broker::write_message(&stream, BUSY, b"")),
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

fn serve(stream: &UnixStream, peer: &Peer, pending: &Pending, files: &Files) {
    let reply = || match broker::read_message(stream, peer.longest_request(), PATIENCE)? {
        (LOGIN, body) => login::step(&files.engine(), peer, pending, &body),
        (CALL, body) => calls::answer(files, peer, serde_json::from_slice(&body)?),
        _ => bail!("unknown request"),
    };
    let _ = match reply() {
        Ok(body) => broker::write_message(stream, DONE, &body),
        Err(reason) => broker::write_message(stream, REFUSED, format!("{reason:#}").as_bytes()),
    };
}
