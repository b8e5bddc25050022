//! Steps of logins that cannot reach the store. A caller without privilege may lie, so what it
//! reports goes into records of its own, which bind only its own attempts.

use std::os::unix::net::UnixStream;
use std::sync::Arc;

use anyhow::{Result, ensure};
use nix::unistd::User;
use tierlock_engine::broker::{self, DONE, HELD, REFUSED, UNSERVED};
use tierlock_engine::{Engine, Login, Reporter, Request, Step, Verdict};
use tierlock_policy::Origin;
use tierlock_system::users::resolve;
use tierlock_system::{files, text};

use super::PATIENCE;
use super::peer::{Peer, Role};
use crate::log;

/// Takes one step, and further ones for as long as the login holds an answer. If the caller hangs
/// up before that answer's verdict, it counts as a failure.
pub fn serve(stream: &UnixStream, peer: &Peer, engine: &Arc<Engine>) {
    if let Err(reason) = take_steps(stream, peer, engine) {
        let _ = broker::write_frame(stream, REFUSED, format!("{reason:#}").as_bytes());
    }
}

fn take_steps(stream: &UnixStream, peer: &Peer, engine: &Arc<Engine>) -> Result<()> {
    let next = |patience| -> Result<(Request, Step)> {
        let (_, body) = broker::read_frame(stream, peer.longest_request(), patience)?;
        Ok(postcard::from_bytes(&body)?)
    };
    let reply = |status, verdict: &Verdict| -> Result<()> {
        Ok(broker::write_frame(stream, status, &postcard::to_allocvec(verdict)?)?)
    };
    let (request, mut step) = next(Some(PATIENCE))?;
    let mut login = match begin(engine, peer, request)? {
        Begun::Login(login) => login,
        Begun::Settled(verdict) => return reply(DONE, &verdict),
        Begun::Unserved => return Ok(broker::write_frame(stream, UNSERVED, b"")?),
    };
    let mut converse = || loop {
        let is_allowed = peer.role == Role::Root || !matches!(step, Step::PasswordChanged { .. });
        ensure!(is_allowed, "only root may report a password change");
        peer.keep_to_rate();
        let verdict = login.step(&step);
        if !login.holds_an_answer() && verdict != Verdict::Wait {
            return reply(DONE, &verdict);
        }
        reply(HELD, &verdict)?;
        (_, step) = next(None)?;
    };
    converse().inspect_err(|_| login.hang_up().unwrap_or_else(log::error))
}

pub enum Begun {
    Login(Box<Login>),
    /// After a fault.
    Settled(Verdict),
    Unserved,
}

pub fn begin(engine: &Arc<Engine>, peer: &Peer, request: Request) -> Result<Begun> {
    let (uid, claimed) = (peer.uid.as_raw(), &request.origin);
    let [host, tty] = [&claimed.host, &claimed.tty].map(|it| it.as_ref().map(text::inert));
    let bare = Origin { service: text::inert(&claimed.service), ..Origin::default() };
    let (reporter, origin) = match peer.role {
        Role::Root => (Reporter::Root, Origin { service: bare.service, host, tty, ..*claimed }),
        // With no remote host the source is `service:NAME`, and never the console.
        Role::Service => {
            (Reporter::Service(uid), Origin { address: claimed.address, host, ..bare })
        }
        _ if resolve(&request.user)?.is_some_and(|user| user.uid == peer.uid) => {
            (Reporter::Owner(uid), Origin { caller: uid, ..bare })
        }
        _ => {
            warn_of_unserved(engine, peer, &bare.service);
            return Ok(Begun::Unserved);
        }
    };
    let begun = Login::begin(engine.clone(), &Request { origin, ..request }, reporter);
    Ok(begun.map_or_else(Begun::Settled, |login| Begun::Login(login.into())))
}

/// Leaves a mark for `tierlock doctor` too.
fn warn_of_unserved(engine: &Engine, peer: &Peer, service: &str) {
    if !peer.is_due_a_warning() {
        return;
    }
    let (uid, group) = (peer.uid, &engine.config.broker.service_group);
    let name =
        User::from_uid(uid).ok().flatten().map_or(uid.to_string(), |it| text::inert(it.name));
    log::error(format_args!(
        "uid {uid} may name only its own account, so its logins through {} are not counted and \
         on_error decides them; if it is a service, run `usermod -aG {group} {name}`",
        text::field(service)
    ));
    let dir = broker::unserved_path(&engine.config);
    let mark =
        || files::options().write(true).create(true).truncate(true).open(dir.join(uid.to_string()));
    let _ = files::create_dir(&dir, 0o700).and_then(|()| mark());
}
