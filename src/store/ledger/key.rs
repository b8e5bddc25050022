//! How records are named: a letter for the kind, the name, a NUL, and the scope.

use tierlock_policy::{Account, Attempt, Scope, Source, Subject};

pub(crate) const ACCOUNTS: &[u8] = b"a";
const SERVICES: &[u8] = b"c";
const LOCKED_UIDS: &[u8] = b"i";
const PREFERENCES: &[u8] = b"n";
pub(crate) const NETWORKS: &[u8] = b"w";
pub(crate) const SOURCES: &[u8] = b"s";
pub(crate) const UNKNOWN_NAMES: &[u8] = b"u";

pub(crate) enum Key {}

impl Key {
    pub fn account(account: &Account, scope: Scope) -> Vec<u8> {
        let kind = if account.uid.is_some() { ACCOUNTS } else { UNKNOWN_NAMES };
        Key::join(kind, &account.name, scope)
    }

    pub fn source(source: &Source, scope: Scope) -> Vec<u8> {
        Key::join(SOURCES, &source.to_string(), scope)
    }

    /// Networks are spread over 256 capped lists, so that their number is capped too.
    pub fn networks(network: &Source, scope: Scope) -> Vec<u8> {
        let list = tierlock_system::fingerprint(&[network.to_string().as_bytes()]) as u8;
        Key::join(NETWORKS, &format!("{list:02x}"), scope)
    }

    /// The records that bear on an attempt, each by its key in the host's scope.
    pub fn all_of_attempt(attempt: &Attempt) -> Vec<Vec<u8>> {
        let networks = attempt.network.as_ref().map(|network| Key::networks(network, Scope::Host));
        let own = [
            Key::account(&attempt.account, Scope::Host),
            Key::source(&attempt.source, Scope::Host),
            super::PREFIXES.to_vec(),
        ];
        own.into_iter().chain(networks).collect()
    }

    /// The records that a change to `subject` touches. Every login asks for the prefixes, and so
    /// finds a change to a network in the spill area.
    pub fn all_of_subject(subject: &Subject) -> Vec<Vec<u8>> {
        let is_network = matches!(subject, Subject::Source(it) if it.as_network().is_some());
        let prefixes = is_network.then(|| super::PREFIXES.to_vec());
        std::iter::once(Key::family(subject)).chain(prefixes).collect()
    }

    pub fn services(scope: Scope) -> Vec<u8> {
        Key::join(SERVICES, "", scope)
    }

    pub fn locked_uid(uid: u32) -> Vec<u8> {
        Key::join(LOCKED_UIDS, &uid.to_string(), Scope::Host)
    }

    pub fn preferences(account: &Account) -> Vec<u8> {
        Key::join(PREFERENCES, &account.name, Scope::Host)
    }

    /// The prefix that the subject's keys share, in all scopes.
    pub fn family(subject: &Subject) -> Vec<u8> {
        match subject {
            Subject::Account(account) => Key::account(account, Scope::Host),
            Subject::Source(source) => Key::source(source, Scope::Host),
        }
    }

    fn join(kind: &[u8], name: &str, scope: Scope) -> Vec<u8> {
        let scope = match scope {
            Scope::Host => String::new(),
            Scope::Caller(uid) => uid.to_string(),
            Scope::Fleet => "fleet".into(),
        };
        [kind, name.as_bytes(), b"\0", scope.as_bytes()].concat()
    }

    pub fn name(key: &[u8]) -> &str {
        Key::split(key).map_or("", |(name, _)| name)
    }

    pub fn scope(key: &[u8]) -> Option<Scope> {
        match Key::split(key)?.1 {
            "" => Some(Scope::Host),
            "fleet" => Some(Scope::Fleet),
            uid => uid.parse().ok().map(Scope::Caller),
        }
    }

    fn split(key: &[u8]) -> Option<(&str, &str)> {
        str::from_utf8(key.get(1..)?).ok()?.split_once('\0')
    }
}
