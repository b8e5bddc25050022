//! What a log tells of one attempt, in a few dozen bytes.

use std::net::IpAddr;

use tierlock_policy::{Factor, Time};

#[derive(Clone, Copy)]
pub struct Attempt {
    pub at: Time,
    pub host: u32,
    pub account: AccountId,
    pub address: Option<IpAddr>,
    pub route: u32,
    pub outcome: Outcome,
    /// More than 1 where syslog folded repeated lines into one.
    pub times: u16,
    /// No earlier password was tried on its connection.
    pub opens_connection: bool,
    /// Its address never logs in, or gets in only after a run of guessing.
    pub is_a_guessers: bool,
    /// It is the login with which a guesser got in.
    pub is_break_in: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Wrong(Factor),
    Right,
    Key,
    /// tierlock never hears of these, but programs that read the log count them.
    Sign(Sign),
}

/// What else sshd says of a client that does not get in.
#[derive(Clone, Copy, PartialEq)]
pub enum Sign {
    /// It named an account that does not exist, and tried no password.
    InvalidUser,
    /// sshd cut it off.
    ThrownOut,
    /// Another method failed, or this is the second line about one failure.
    OtherFailure,
    /// It said goodbye, or never spoke SSH.
    GaveUp,
    /// It closed the connection without a word.
    HungUp,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct AccountId(pub(super) u64);

impl Attempt {
    pub(super) fn new(host: u32, route: u32, address: Option<IpAddr>, outcome: Outcome) -> Attempt {
        let (at, account, is_a_guessers, is_break_in) = Default::default();
        let opens_connection = true;
        Attempt {
            at,
            host,
            account,
            address,
            route,
            outcome,
            times: 1,
            opens_connection,
            is_a_guessers,
            is_break_in,
        }
    }

    pub fn reaches_pam(&self) -> bool {
        !matches!(self.outcome, Outcome::Sign(_))
    }

    pub fn is_login(&self) -> bool {
        matches!(self.outcome, Outcome::Right | Outcome::Key)
    }

    pub fn is_honest_login(&self) -> bool {
        self.is_login() && !self.is_a_guessers
    }

    pub fn is_wrong_password(&self) -> bool {
        self.outcome == Outcome::Wrong(Factor::Password)
    }

    /// Any other wrong password is taken for a typo.
    pub fn is_guess(&self) -> bool {
        self.is_a_guessers && self.is_wrong_password()
    }

    /// The account, on its host.
    pub fn target(&self) -> (u32, AccountId) {
        (self.host, self.account)
    }
}
