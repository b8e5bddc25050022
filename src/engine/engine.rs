//! One host's policy, store and logs.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt::Display;

use nix::unistd::User;
use tierlock_policy::{Account, Attempt, Membership, Origin};

use crate::answers::Answers;
use crate::secret::Secret;
use crate::spill::{self, Entry, Spill};
use crate::{Change, Config, Event, Kind, Level, Result, audit, identity, journal, text};

type Syslog = Box<dyn Fn(Level, &str) + Send>;

/// Holds no file and no lock between calls, so it is safe across prompts and forks.
pub struct Engine {
    pub config: Config,
    pub(crate) spill: Spill,
    pub(crate) answers: Answers,
    /// The store has kept this engine waiting once, and is not waited for again.
    pub(crate) has_met_busy: Cell<bool>,
    secret: OnceCell<Secret>,
    syslog: Syslog,
    /// Each fault once, and whether it has been logged yet.
    complaints: RefCell<Vec<(String, bool)>>,
}

impl Engine {
    pub fn new(config: Config, syslog: impl Fn(Level, &str) + Send + 'static) -> Engine {
        let (secret, complaints, has_met_busy) = Default::default();
        let (spill, answers) = (Spill::of(&config), Answers::of(&config));
        Engine {
            spill,
            answers,
            has_met_busy,
            config,
            secret,
            syslog: Box::new(syslog),
            complaints,
        }
    }

    pub(crate) fn secret(&self) -> &Secret {
        self.secret.get_or_init(|| Secret::load(&self.config))
    }

    /// The account for a typed name. One that does not resolve is known only by a keyed hash,
    /// because people type passwords at the name prompt.
    pub fn account(&self, typed: &[u8]) -> Result<Account> {
        Ok(self.account_for(typed, identity::resolve(typed)?.as_ref()))
    }

    pub(crate) fn account_for(&self, typed: &[u8], user: Option<&User>) -> Account {
        let hashed = || self.secret().hash(&[b"name", &identity::lower_case(typed)]);
        user.map_or_else(
            || Account { name: format!("?{:016x}", hashed()), uid: None },
            identity::account_of,
        )
    }

    /// The account, source and rules for a typed name and an origin.
    pub fn attempt(&self, typed: &[u8], origin: &Origin) -> Result<Attempt> {
        let (user, policy) = (identity::resolve(typed)?, self.config.policy());
        let member = user.as_ref().map(|user| identity::membership(user, policy)).transpose()?;
        let member: Membership = member.unwrap_or_default();
        Ok(policy.attempt(self.account_for(typed, user.as_ref()), &member, origin))
    }

    /// What the policy asks of the user database about a stored account.
    pub fn membership(&self, account: &Account) -> Result<Membership> {
        let user = account.uid.map(|_| identity::resolve(account.name.as_bytes())).transpose()?;
        user.flatten().map_or(Ok(Membership::default()), |user| {
            identity::membership(&user, self.config.policy())
        })
    }

    /// Sends events to the journal, syslog and the audit system. No lock may be held.
    pub fn publish(&self, events: &[Event]) {
        for event in events {
            let event = Event { observed: !self.config.is_enforcing(), ..event.clone() };
            if let Err(fault) = journal::append(&self.config.journal, &event) {
                self.complain(fault);
                self.keep_for_the_journal(&event);
            }
            if event.event != Kind::LoginSuccess {
                (self.syslog)(event.level, &event.syslog_line());
            }
            audit::report(&event);
        }
        self.log_complaints();
    }

    /// Under `ulimit -f` or on a full disk, what matters most waits in the spill area.
    fn keep_for_the_journal(&self, event: &Event) {
        let is_routine =
            event.event.is_success() || matches!(event.event, Kind::LoginRefused | Kind::NewSource);
        if let Ok(line) = journal::line_of(event)
            && !is_routine
            && (event.uid.is_some() || event.by.is_some())
        {
            let (record, change) = (spill::JOURNAL.to_vec(), Change::Unlogged(line));
            let _ = self.spill.add(&Entry { at: event.time, record, change, standing: None });
        }
    }

    /// Notes a fault. It is logged later, because the store's lock may be held now.
    pub(crate) fn complain(&self, fault: impl Display) {
        let line = text::inert_up_to(fault.to_string().as_bytes(), 900);
        let mut complaints = self.complaints.borrow_mut();
        if complaints.iter().all(|(known, _)| *known != line) {
            complaints.push((line, false));
        }
    }

    pub(crate) fn log_complaints(&self) {
        for (line, is_logged) in self.complaints.borrow_mut().iter_mut() {
            if !std::mem::replace(is_logged, true) {
                (self.syslog)(Level::Critical, line);
            }
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.log_complaints();
    }
}
