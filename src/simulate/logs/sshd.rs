//! What sshd's messages say of an attempt.

use std::net::IpAddr;

use tierlock_policy::Factor;

use super::attempt::Outcome;
use super::stamp::word;

/// How libpam words the ends of an authentication that failed.
const PAM_FAILURES: [&str; 5] = [
    "Authentication failure",
    "Authentication failed",
    "User not known to the underlying authentication module",
    "Permission denied",
    "Have exhausted maximum number of retries for service",
];

pub struct Message<'a> {
    pub kind: Kind,
    pub name: &'a str,
    pub exists: bool,
    /// An address, or under `UseDNS` perhaps a name.
    pub from: &'a str,
    /// Empty where the line names none.
    pub port: &'a str,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    AcceptedPassword,
    AcceptedKey,
    FailedPassword,
    /// Every keyboard-interactive failure gets this line.
    PamError,
    /// Some get this one too.
    FailedInteractive,
}

pub fn is_sshd(program: &str) -> bool {
    let name = program.rsplit('/').next().unwrap_or(program).trim_end_matches("(pam_unix)");
    matches!(name, "sshd" | "sshd-session" | "sshd-auth" | "ssh.service" | "sshd.service")
}

impl Kind {
    /// The kind of attempt that a message tells of, and its words after "for".
    pub fn of(message: &str) -> Option<(Kind, &str)> {
        if let Some(error) = message.strip_prefix("error: PAM: ") {
            let rest = PAM_FAILURES.iter().find_map(|failure| error.strip_prefix(failure))?;
            return Some((Kind::PamError, rest.strip_prefix(" for ")?));
        }
        let (verdict, rest) = word(message);
        let (method, rest) = word(rest);
        let kind = match (verdict, method.strip_suffix("/pam").unwrap_or(method)) {
            ("Accepted", "password" | "keyboard-interactive") => Kind::AcceptedPassword,
            ("Accepted", _) => Kind::AcceptedKey,
            ("Failed", "password") => Kind::FailedPassword,
            ("Failed", "keyboard-interactive") => Kind::FailedInteractive,
            _ => return None,
        };
        Some((kind, rest.strip_prefix("for ")?))
    }

    pub fn outcome(self) -> Outcome {
        match self {
            Kind::AcceptedPassword => Outcome::Right,
            Kind::AcceptedKey => Outcome::Key,
            _ => Outcome::Wrong(Factor::Password),
        }
    }
}

impl<'a> Message<'a> {
    /// The client can put "from ADDRESS" into a name that does not exist, which comes before the
    /// true one, and into a certificate of one that does, which comes after it.
    pub fn parse(kind: Kind, words: &'a str) -> Option<Message<'a>> {
        let invented = words.strip_prefix("invalid user ").or(words.strip_prefix("illegal user "));
        let (name, rest) = match invented {
            Some(words) => words.rsplit_once(" from ")?,
            None => words.split_once(" from ")?,
        };
        let (from, rest) = word(rest);
        let port = rest.strip_prefix("port ").map_or("", |rest| word(rest).0);
        let message = Message { kind, name, exists: invented.is_none(), from, port };
        (kind == Kind::PamError || message.address().is_some()).then_some(message)
    }

    pub fn address(&self) -> Option<IpAddr> {
        address(self.from)
    }
}

pub fn address(word: &str) -> Option<IpAddr> {
    let without_zone = word.split('%').next()?;
    without_zone.parse().ok().map(|address: IpAddr| address.to_canonical())
}

/// rsyslog's "message repeated 5 times: [ MESSAGE]", or else the message once. That of "last
/// message repeated 5 times" is empty.
pub fn unfold(message: &str) -> (&str, &str) {
    let folded = || {
        let (times, rest) = message.strip_prefix("message repeated ")?.split_once(" times: [")?;
        Some((times, rest.strip_suffix(']').unwrap_or(rest).trim()))
    };
    let last = || Some((word(message.strip_prefix("last message repeated ")?).0, ""));
    folded().or_else(last).unwrap_or(("1", message))
}
