//! Who is at the other end of a connection, and how much of the broker they may use.

use std::collections::HashMap;
use std::ffi::CString;
use std::os::unix::net::UnixStream;
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use nix::sys::socket::{getsockopt, sockopt};
use nix::unistd::{Group, Uid, User, geteuid, getgrouplist};
use tierlock_engine::Engine;
use tierlock_engine::broker::LONGEST_MESSAGE;
use tierlock_policy::{Account, Span, Time};
use tierlock_relay_config::RELAY_USER;
use tierlock_system::{now, text};

use crate::files::Files;
use crate::limit::PerMinute;
use crate::mutex::locked;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// May speak of its own account only.
    User,
    /// May report attempts on any account.
    Service,
    Relay,
    Root,
}

impl Role {
    /// Requests in a minute, and connections at once. A login makes five requests.
    fn budget(self) -> (u32, u32) {
        match self {
            Role::User => (300, 8),
            Role::Service | Role::Relay | Role::Root => (u32::MAX, 1024),
        }
    }

    fn of(uid: Uid, files: &Files) -> Role {
        let in_service_group = |user: &User| {
            let group = Group::from_name(&files.engine().config.broker.service_group).ok()??;
            Some(
                getgrouplist(&CString::new(user.name.as_str()).ok()?, user.gid)
                    .ok()?
                    .contains(&group.gid),
            )
        };
        match User::from_uid(uid) {
            _ if uid.is_root() || uid == geteuid() => Role::Root,
            Ok(Some(user)) if user.name == RELAY_USER => Role::Relay,
            Ok(Some(user)) if in_service_group(&user) == Some(true) => Role::Service,
            _ => Role::User,
        }
    }
}

/// Each uid has limits of its own, so that no user can crowd out another.
#[derive(Default)]
pub struct Limits {
    rates: Mutex<PerMinute<Uid>>,
    open: Mutex<HashMap<Uid, u32>>,
    /// So that a flood of connections is no flood of directory lookups.
    roles: Mutex<HashMap<Uid, (Role, Time)>>,
    warned: Mutex<HashMap<Uid, Time>>,
}

pub struct Peer<'a> {
    pub uid: Uid,
    pub role: Role,
    limits: &'a Limits,
}

impl Limits {
    pub fn admit(&self, stream: &UnixStream, files: &Files) -> Option<Peer<'_>> {
        let credentials = getsockopt(stream, sockopt::PeerCredentials).ok()?;
        let (uid, now) = (Uid::from_raw(credentials.uid()), now());
        let mut roles = locked(&self.roles);
        roles.retain(|_, (_, learnt)| *learnt <= now && now - *learnt < Span::SECOND * 10);
        let (role, _) = *roles.entry(uid).or_insert_with(|| (Role::of(uid, files), now));

        let ((_, at_once), mut open) = (role.budget(), locked(&self.open));
        let open = open.entry(uid).or_default();
        (*open < at_once).then(|| {
            *open += 1;
            Peer { uid, role, limits: self }
        })
    }
}

impl Drop for Peer<'_> {
    fn drop(&mut self) {
        locked(&self.limits.open).entry(self.uid).and_modify(|open| *open -= 1);
    }
}

impl Peer<'_> {
    /// Spends one of the minute's requests.
    pub fn is_within_rate(&self) -> bool {
        locked(&self.limits.rates).admit(self.uid, self.role.budget().0, now())
    }

    /// A login over its rate is slowed down and not refused, since its password may be right.
    pub fn keep_to_rate(&self) {
        if !self.is_within_rate() {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
    }

    /// Whether it is ten minutes since this peer was last told that it is not served.
    pub fn is_due_a_warning(&self) -> bool {
        let (mut warned, now) = (locked(&self.limits.warned), now());
        warned.retain(|_, at| *at <= now && now - *at < Span::MINUTE * 10);
        !warned.contains_key(&self.uid) && warned.insert(self.uid, now).is_none()
    }

    pub fn longest_request(&self) -> usize {
        if self.is_trusted() { LONGEST_MESSAGE } else { 8 << 10 }
    }

    pub fn is_trusted(&self) -> bool {
        matches!(self.role, Role::Relay | Role::Root)
    }

    /// A real account that this peer may ask about. `others` says if that may be someone else's.
    pub fn account(&self, engine: &Engine, name: &str, others: bool) -> Result<Account> {
        let account = engine.account(name.as_bytes())?;
        ensure!(
            others || account.uid == Some(self.uid.as_raw()),
            "only root may ask about another account"
        );
        account
            .uid
            .map(|_| account)
            .with_context(|| format!("there is no user named \"{}\"", text::inert(name)))
    }
}
