//! The attempts that past logs tell of, in a few dozen bytes each.

mod entry;
mod input;
mod lines;
mod period;
mod reader;
mod sshd;
mod stamp;
mod survey;

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;

use indexmap::IndexSet;
use tierlock_admin::status::origin_of;
use tierlock_policy::{Account, Factor, Origin, Source, Time};
use tierlock_system::text;

pub use survey::Survey;

#[derive(Default)]
pub struct Log {
    /// By host, and then oldest first.
    pub attempts: Vec<Attempt>,
    /// What was read, by name.
    pub inputs: Vec<(String, Survey)>,
    /// Attempts of which tierlock's journal kept only a count.
    pub summarised: u64,
    periods: Vec<period::Period>,
    hosts: IndexSet<String>,
    routes: IndexSet<Route>,
    /// Only those that exist or log in: people type passwords at the name prompt.
    accounts: HashMap<AccountId, Account>,
    hasher: RandomState,
}

#[derive(Clone, Copy)]
pub struct Attempt {
    pub at: Time,
    pub host: u32,
    pub account: AccountId,
    pub address: Option<IpAddr>,
    route: u32,
    pub outcome: Outcome,
    /// More than 1 where syslog folded repeated lines into one.
    pub times: u16,
    /// A wrong password from an address that never logs in. Any other is taken for a typo.
    pub is_guess: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Wrong(Factor),
    Right,
    Key,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct AccountId(u64);

/// How attempts came, apart from their address.
#[derive(PartialEq, Eq, Hash)]
struct Route {
    service: String,
    /// For those that have no address.
    source: Option<Source>,
}

impl Attempt {
    pub fn is_login(&self) -> bool {
        !matches!(self.outcome, Outcome::Wrong(_))
    }
}

impl Log {
    /// The attempts of each host.
    pub fn by_host(&self) -> impl Iterator<Item = &[Attempt]> {
        self.attempts.chunk_by(|one, next| one.host == next.host)
    }

    pub fn host_name(&self, attempt: &Attempt) -> String {
        text::inert(&self.hosts[attempt.host as usize])
    }

    pub fn existing_accounts(&self) -> impl Iterator<Item = (&AccountId, &Account)> {
        self.accounts.iter()
    }

    pub fn existing_account(&self, attempt: &Attempt) -> Option<&Account> {
        self.accounts.get(&attempt.account)
    }

    pub fn account_of(&self, attempt: &Attempt) -> Account {
        let unknown = Account { name: String::new(), uid: None };
        self.existing_account(attempt).cloned().unwrap_or(unknown)
    }

    pub fn origin_of(&self, attempt: &Attempt, account: &Account) -> Origin {
        let Route { service, source } = &self.routes[attempt.route as usize];
        match source {
            Some(source) => origin_of(source, account, service),
            None => {
                Origin { service: service.clone(), address: attempt.address, ..Origin::default() }
            }
        }
    }

    pub fn source_of(&self, attempt: &Attempt, ipv6_prefix: u8) -> Option<Source> {
        let of_address = attempt.address.map(|address| Source::of_address(address, ipv6_prefix));
        of_address.or_else(|| self.routes[attempt.route as usize].source.clone())
    }

    fn mark_guesses(&mut self) {
        let logins = self.attempts.iter().filter(|attempt| attempt.is_login());
        let honest: HashSet<Source> = logins.filter_map(|it| self.source_of(it, 128)).collect();
        for place in 0..self.attempts.len() {
            let attempt = &self.attempts[place];
            let is_a_guessers = |source: Source| source.is_remote() && !honest.contains(&source);
            self.attempts[place].is_guess = attempt.outcome == Outcome::Wrong(Factor::Password)
                && self.source_of(attempt, 128).is_some_and(is_a_guessers);
        }
    }

    fn host(&mut self, name: &str) -> u32 {
        let known = self.hosts.get_index_of(name);
        known.unwrap_or_else(|| self.hosts.insert_full(name.to_owned()).0) as u32
    }

    fn route(&mut self, route: Route) -> u32 {
        self.routes.insert_full(route).0 as u32
    }

    /// As in the module, `Bob` and `BOB` are one account.
    fn account(&mut self, name: &str, uid: Option<u32>, outcome: Outcome) -> AccountId {
        let id = AccountId(self.hasher.hash_one((name.to_lowercase(), uid)));
        if uid.is_some() || !matches!(outcome, Outcome::Wrong(_)) {
            self.accounts.entry(id).or_insert_with(|| Account { name: text::inert(name), uid });
        }
        id
    }
}
