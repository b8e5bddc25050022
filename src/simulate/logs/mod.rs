//! The attempts that past logs tell of.

mod attempt;
mod connections;
mod entry;
mod events;
mod guessers;
mod input;
mod lines;
mod overlap;
mod reader;
mod signs;
mod sshd;
mod stamp;
mod survey;
mod thinning;
mod years;

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;

use indexmap::IndexSet;
use tierlock_admin::status::origin_of;
use tierlock_policy::{Account, Origin, Source};
use tierlock_system::text;

pub use attempt::{AccountId, Attempt, Outcome, Sign};
pub use guessers::BreakIn;
pub use survey::Survey;

pub const SSHD: &str = "sshd";
/// How far back to look for the first of two lines about one attempt.
const MOST_UNDER_WAY: usize = 200;

#[derive(Default)]
pub struct Log {
    /// What is doubtful about the inputs, a sentence each.
    pub warnings: Vec<String>,
    /// By host, and then oldest first.
    pub(crate) attempts: Vec<Attempt>,
    /// What was read, by name.
    pub(crate) inputs: Vec<(String, Survey)>,
    /// Attempts of which tierlock's journal kept only a count.
    pub(crate) summarised: u64,
    pub(crate) break_ins: Vec<BreakIn>,
    /// A guess at the real account that got the most.
    pub(crate) most_guessed: Option<Attempt>,
    undated: Vec<years::Years>,
    hosts: IndexSet<String>,
    routes: IndexSet<Route>,
    /// Only those that exist or log in: people type passwords at the name prompt.
    accounts: HashMap<AccountId, Account>,
    hasher: RandomState,
}

/// How attempts came, apart from their address.
#[derive(PartialEq, Eq, Hash)]
struct Route {
    service: String,
    /// For those that have no address.
    source: Option<Source>,
}

impl Log {
    /// The attempts of each host.
    pub(crate) fn by_host(&self) -> impl Iterator<Item = &[Attempt]> {
        self.attempts.chunk_by(|one, next| one.host == next.host)
    }

    pub(crate) fn host_name(&self, attempt: &Attempt) -> String {
        text::inert(&self.hosts[attempt.host as usize])
    }

    pub(crate) fn existing_accounts(&self) -> impl Iterator<Item = (&AccountId, &Account)> {
        self.accounts.iter()
    }

    pub(crate) fn existing_account(&self, attempt: &Attempt) -> Option<&Account> {
        self.accounts.get(&attempt.account)
    }

    pub(crate) fn is_at_a_real_account(&self, attempt: &Attempt) -> bool {
        self.existing_account(attempt).is_some_and(|account| account.uid.is_some())
    }

    /// As in the module, a name that does not exist goes by its hash.
    pub(crate) fn account_of(&self, attempt: &Attempt) -> Account {
        let unknown = || Account { name: format!("{:x}", attempt.account.0), uid: None };
        self.existing_account(attempt).cloned().unwrap_or_else(unknown)
    }

    pub(crate) fn origin_of(&self, attempt: &Attempt, account: &Account) -> Origin {
        let Route { service, source } = &self.routes[attempt.route as usize];
        match source {
            Some(source) => origin_of(source, account, service),
            None => {
                Origin { service: service.clone(), address: attempt.address, ..Origin::default() }
            }
        }
    }

    /// Its one address, or else the source that was logged.
    pub(crate) fn source_of(&self, attempt: &Attempt) -> Option<Source> {
        let of_address = attempt.address.map(|address| Source::Address(address.into()));
        of_address.or_else(|| self.routes[attempt.route as usize].source.clone())
    }

    /// Where it came from, if that is what a firewall in front of sshd would see.
    pub(crate) fn ssh_address(&self, attempt: &Attempt) -> Option<IpAddr> {
        attempt.address.filter(|_| self.routes[attempt.route as usize].service == SSHD)
    }

    /// The address or the remote name, as a person would look it up.
    pub(crate) fn place_of(&self, attempt: &Attempt) -> String {
        let source = || self.source_of(attempt).map(|source| source.to_string());
        attempt.address.map(|address| address.to_string()).or_else(source).unwrap_or_default()
    }

    pub(crate) fn has_keys_only(&self) -> bool {
        self.attempts.iter().all(|it| matches!(it.outcome, Outcome::Key | Outcome::Sign(_)))
            && !self.left_out().contains_key(SSHD)
    }

    /// By service, the lines about failed passwords that are not replayed.
    pub(crate) fn left_out(&self) -> BTreeMap<String, u64> {
        let mut all = BTreeMap::new();
        for (service, lines) in self.inputs.iter().flat_map(|(_, survey)| &survey.other_failures) {
            *all.entry(service.clone()).or_default() += lines;
        }
        all
    }

    /// fail2ban keeps a log of its own, so it is mostly known by the gaps that it leaves.
    pub(crate) fn thinned_by(&self) -> Option<&'static str> {
        let named = self.inputs.iter().find_map(|(_, survey)| survey.defender);
        named.or_else(|| thinning::shows_bans(&self.attempts).then_some("fail2ban"))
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
