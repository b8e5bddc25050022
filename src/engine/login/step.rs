//! What a host program reports of a login, and what it is told. These also cross the broker's
//! socket, where a new layout needs a new kind of request.

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use tierlock_config::OnError;
use tierlock_policy::{Factor, Guess, Lock, Origin, Span, Time};

use crate::Engine;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Request {
    /// As typed.
    pub user: Vec<u8>,
    pub origin: Origin,
    pub remote_user: Option<String>,
    /// The host replaces the passwords of unknown users, as sshd does.
    pub masks_passwords: bool,
    /// A failure will be held to the constant delay.
    pub is_delayed: bool,
    /// The SSH client's. The released layout has no room for it.
    #[serde(skip)]
    pub port: Option<u16>,
}

/// Whose word a login's steps rest on.
#[derive(Clone, Copy, PartialEq)]
pub enum Reporter {
    /// The module, in this very process.
    Module,
    /// Through the broker, a root process that cannot reach the store.
    Root,
    /// Through the broker, a program of the account's own, such as a screen locker.
    Owner(u32),
    /// Through the broker, a service without privilege.
    Service(u32),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    /// Is the login locked?
    Check,
    /// The same, for an answer that is about to reach the verifier.
    Answer(Factor),
    /// The same, once a verifier has accepted the answer.
    Verified,
    Fail(Failed),
    /// The whole authentication has passed.
    Succeed {
        passed_otp: bool,
    },
    /// The last answer is taken back, and leaves nothing to count.
    Withdraw,
    /// The account phase of a login that did not authenticate through PAM.
    CheckKey,
    /// The host has let the login in.
    Admit(Proof),
    /// The authentication passed, and the host turned the login away all the same.
    TurnAway,
    PasswordChanged {
        is_by_root: bool,
    },
    /// The login has passed, and only observe mode kept this lock from refusing it.
    LetThrough {
        lock: Lock,
        by_key: bool,
    },
    /// The authentication passed, and the host wanted another that it never got.
    LeaveUnfinished,
    /// Every answer was right, and the authentication failed all the same.
    FailAfterPassing,
}

impl Step {
    /// Whether the answer that the login holds has its result, and so is withdrawn after this step.
    pub(super) fn settles_the_answer(&self) -> bool {
        !matches!(self, Step::Check | Step::Answer(_) | Step::Verified)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failed {
    pub guess: Guess,
    pub reason: Option<String>,
    /// A fingerprint of the wrong password.
    pub token: Option<u64>,
}

/// How a login proved itself.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Proof {
    Answers {
        passed_otp: bool,
        forgiven: u32,
    },
    /// Or by any other means that skips PAM's auth phase.
    Key,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Verdict {
    /// `remaining` is the number of attempts to warn of, if the policy shows it.
    Open { remaining: Option<u32> },
    /// `is_new` is for the failure that started the lock.
    Locked { lock: Lock, left: Span, is_new: bool },
    /// `is_invited` is for an owner who is to be asked to change their password.
    Passed { forgiven: u32, is_invited: bool },
    /// Refused because a failure could not be counted.
    Closed,
    /// It is not this login's turn yet. Take the same step again.
    Wait,
}

impl Verdict {
    pub const OPEN: Verdict = Verdict::Open { remaining: None };

    pub(super) fn locked(lock: Lock, now: Time, is_new: bool) -> Verdict {
        Verdict::Locked { left: lock.remaining(now), lock, is_new }
    }

    /// For a login whose failure could not be counted. `cause` is logged, if it is given.
    pub fn unrecorded(engine: &Engine, cause: Option<impl Display>, must_refuse: bool) -> Verdict {
        let is_refused = must_refuse || engine.config.on_error == OnError::Deny;
        if let Some(cause) = cause {
            let outcome =
                if is_refused { "refusing the login" } else { "on_error lets the verifier decide" };
            engine.log.note_fault(format_args!("{cause}; nothing can be recorded, {outcome}"));
            engine.log.flush_faults();
        }
        if is_refused { Verdict::Closed } else { Verdict::OPEN }
    }

    pub fn refuses(&self) -> bool {
        matches!(self, Verdict::Locked { .. } | Verdict::Closed)
    }
}
