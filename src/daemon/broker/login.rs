//! Steps of logins that run without privilege. The caller may lie, so what it reports goes into
//! records of its own, which bind only its own attempts.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tierlock_engine::policy::Origin;
use tierlock_engine::{Engine, Request, Scope, Step, resolve, text};

use super::peer::{Peer, Role};
use crate::locked;

/// The spill entry of each answer that is with its verifier, by caller and ticket. A client that
/// hangs up on a service leaves the entry behind, and it then counts as a failure.
#[derive(Default)]
pub struct Pending(Mutex<HashMap<(u32, u64), (String, Instant)>>);

impl Pending {
    fn take(&self, key: (u32, u64)) -> Option<String> {
        let mut all = locked(&self.0);
        all.retain(|_, (_, since)| since.elapsed() < Duration::from_secs(600));
        all.remove(&key).map(|(name, _)| name)
    }
}

pub fn step(engine: &Engine, peer: &Peer, pending: &Pending, body: &[u8]) -> Result<Vec<u8>> {
    let (request, step): (Request, Step) = postcard::from_bytes(body)?;
    ensure!(!matches!(step, Step::PasswordChanged), "only root may report a password change");
    let (uid, claimed) = (peer.uid.as_raw(), &request.origin);
    let origin = Origin { service: text::inert(&claimed.service), ..Origin::default() };
    let origin = if peer.role == Role::Service {
        // With no remote host the source is `service:NAME`, and never the console.
        Origin { address: claimed.address, host: claimed.host.as_ref().map(text::inert), ..origin }
    } else {
        let is_own = resolve(&request.user)?.is_some_and(|user| user.uid == peer.uid);
        ensure!(
            is_own,
            "uid {uid} may name only its own account, unless it is in the group {}",
            engine.config.broker.service_group
        );
        Origin { caller: uid, ..origin }
    };
    let key = (uid, request.ticket);
    let verdict = match engine.begin(&Request { origin, ..request }, Scope::Caller(uid)) {
        Ok(mut login) => {
            (login.pid, login.pending) = (peer.pid, pending.take(key));
            let verdict = engine.step(&mut login, &step);
            locked(&pending.0).extend(login.pending.map(|name| (key, (name, Instant::now()))));
            verdict
        }
        Err(verdict) => verdict,
    };
    Ok(postcard::to_allocvec(&verdict)?)
}
