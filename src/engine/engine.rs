//! One host's policy, store and logs, and the accounts that typed names stand for.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use nix::unistd::User;
use tierlock_config::Config;
use tierlock_journal::Level;
use tierlock_policy::{Account, Attempt, Membership, Origin};
use tierlock_store::{Reach, Result, RunFolders, Store};
use tierlock_system::{Secret, users};

use crate::Log;

/// The module, the command and the daemon each have one, so they cannot disagree on a lock.
pub struct Engine {
    pub config: Config,
    pub store: Store,
    pub log: Arc<Log>,
    pub(crate) answers: PathBuf,
    secret: OnceLock<Secret>,
}

impl Engine {
    pub fn new(config: Config, syslog: impl Fn(Level, &str) + Send + Sync + 'static) -> Engine {
        let RunFolders { spill, answers } = RunFolders::of(&config);
        let log = Arc::new(Log::new(&config, spill.clone(), syslog));
        let stores_log = Arc::clone(&log);
        let store = Store::new(&config, spill, move |notice| stores_log.take_notice(notice));
        Engine { config, store, log, answers, secret: OnceLock::new() }
    }

    pub(crate) fn secret(&self) -> &Secret {
        self.secret.get_or_init(|| Secret::load(&self.config.state_dir, &self.config.run_dir))
    }

    /// A mark on `parts` that nobody but root can make.
    pub fn seal(&self, parts: &[&[u8]]) -> u64 {
        self.secret().hash(&[&[b"seal".as_slice()], parts].concat())
    }

    /// For a command, which must find the lock that a login would.
    pub fn account(&self, typed: &[u8]) -> Result<Account> {
        let account = self.account_for(typed, users::resolve(typed)?.as_ref());
        let held = self.store.read(Reach::All, |ledger| ledger.lock_under_another_name(&account));
        // A store that cannot be read or written is for the command itself to report.
        let _ = held.map(|held| held.map(|held| self.follow_rename(&account, &held)));
        Ok(account)
    }

    /// A name that does not resolve is known only by a keyed hash, because people type passwords at
    /// the name prompt.
    pub fn account_for(&self, typed: &[u8], user: Option<&User>) -> Account {
        let hashed = || self.secret().hash(&[b"name", &users::lower_case(typed)]);
        user.map_or_else(
            || Account { name: format!("?{:016x}", hashed()), uid: None },
            users::account_of,
        )
    }

    /// The account, source and rules for a typed name and an origin.
    pub fn attempt(&self, typed: &[u8], origin: &Origin) -> Result<Attempt> {
        let user = users::resolve(typed)?;
        let account = self.account_for(typed, user.as_ref());
        Ok(self.config.policy().attempt(account, &self.membership_of(user)?, origin))
    }

    /// What the policy asks of the user database about a stored account.
    pub fn membership(&self, account: &Account) -> Result<Membership> {
        let user = account.uid.map(|_| users::resolve(account.name.as_bytes())).transpose()?;
        self.membership_of(user.flatten())
    }

    fn membership_of(&self, user: Option<User>) -> Result<Membership> {
        let member = user.map(|user| users::membership(&user, self.config.policy())).transpose()?;
        Ok(member.unwrap_or_default())
    }
}
