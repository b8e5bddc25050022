//! A login that has proved itself, and that the host has yet to let in.
//!
//! libpam never tells a module how the account phase ended. But a host that lets a login in goes on
//! to `pam_setcred`, or ends the transaction with success, so that is when it counts as one.

use std::ffi::CStr;

use tierlock_engine::{Proof, Step};

use crate::edge::Handle;
use crate::route::Route;

/// For keyboard-interactive, sshd authenticates in a child process and sets credentials in the
/// parent. Only PAM's environment crosses over, and only if the account phase has passed. The user
/// can write there too, through `~/.pam_environment`, so the value is sealed.
const HANDED_OVER: &CStr = c"TIERLOCK_PASSED";

pub struct Admission {
    pub route: Route,
    pub proof: Proof,
    /// sshd may want a key as well, and ends the transaction with success even if none comes.
    /// It runs the account phase only once it has all that it wants.
    pub may_be_partial: bool,
}

impl Admission {
    pub fn new(route: Route, proof: Proof) -> Admission {
        Admission { route, proof, may_be_partial: false }
    }

    /// `None` unless `sealed` was handed over by an authentication of this very login.
    pub fn unseal(route: Route, sealed: &str) -> Option<Admission> {
        let (proof, seal) = sealed.rsplit_once(' ')?;
        let (passed_otp, forgiven) = proof.split_once(' ')?;
        let (passed_otp, forgiven) = (passed_otp.parse().ok()?, forgiven.parse().ok()?);
        (seal == format!("{:x}", route.seal(proof)))
            .then(|| Admission::new(route, Proof::Answers { passed_otp, forgiven }))
    }

    pub fn settle(mut self, is_let_in: bool) {
        match (is_let_in, self.proof) {
            (true, _) if self.may_be_partial => self.route.step(&Step::LeaveUnfinished),
            (true, proof) => self.route.step(&Step::Admit(proof)),
            (false, Proof::Answers { .. }) => self.route.step(&Step::TurnAway),
            (false, Proof::Key) => return,
        };
    }

    pub fn hand_over(&self, handle: Handle) {
        if let Proof::Answers { passed_otp, forgiven } = self.proof {
            let proof = format!("{passed_otp} {forgiven}");
            let sealed = format!("{proof} {:x}", self.route.seal(&proof));
            handle.set_environment(HANDED_OVER, Some(&sealed));
        }
    }
}

/// Also removes it, so that it counts once and never reaches the user's shell.
pub fn take_handed_over(handle: Handle) -> Option<String> {
    let sealed = handle.environment(HANDED_OVER)?;
    handle.set_environment(HANDED_OVER, None);
    String::from_utf8(sealed).ok()
}
