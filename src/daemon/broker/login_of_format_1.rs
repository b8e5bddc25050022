//! Steps from a module of format 1, which stays loaded in a screen locker or a web server until
//! that program ends. It makes a connection for each step, so its answers cannot be held.

use std::sync::Arc;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use tierlock_engine::broker::DONE;
use tierlock_engine::{self as engine, Engine, Failed, Proof, Request};
use tierlock_policy::{Factor, Guess, Span};
use tierlock_store::format1;

use super::login::{Begun, begin};
use super::peer::Peer;

#[derive(Deserialize)]
enum Step {
    Check,
    Answer(#[expect(dead_code, reason = "it is part of the layout")] Factor),
    Verified,
    Fail { factor: Factor, reason: Option<String>, token: Option<u64> },
    Succeed { passed_otp: bool },
    Abandon,
    CheckKey,
}

#[derive(Serialize)]
enum Verdict {
    Open { remaining: Option<u32> },
    Locked { lock: format1::Lock, left: Span, is_new: bool },
    Invited,
    Closed,
}

/// Returns the reply's status and body.
pub fn step(engine: &Arc<Engine>, peer: &Peer, body: &[u8]) -> Result<(u8, Vec<u8>)> {
    let (request, _ticket, step): (Request, u64, Step) = postcard::from_bytes(body)?;
    let verdict = match begin(engine, peer, request)? {
        Begun::Login(mut login) => {
            peer.keep_to_rate();
            let verdict = login.step(&step.to_current());
            if let (Step::Succeed { passed_otp }, engine::Verdict::Passed { forgiven, .. }) =
                (step, &verdict)
            {
                let proof = Proof::Answers { passed_otp, forgiven: *forgiven };
                login.step(&engine::Step::Admit(proof));
            }
            verdict
        }
        Begun::Settled(verdict) => verdict,
        Begun::Unserved => bail!("it does not serve uid {}", peer.uid),
    };
    Ok((DONE, postcard::to_allocvec(&Verdict::from(verdict))?))
}

impl Step {
    fn to_current(&self) -> engine::Step {
        match self {
            Step::Check | Step::Answer(_) | Step::Verified => engine::Step::Check,
            Step::Fail { factor, reason, token } => engine::Step::Fail(Failed {
                guess: Guess::wrong(*factor),
                reason: reason.clone(),
                token: *token,
            }),
            Step::Succeed { passed_otp } => engine::Step::Succeed { passed_otp: *passed_otp },
            Step::Abandon => engine::Step::Withdraw,
            Step::CheckKey => engine::Step::CheckKey,
        }
    }
}

impl From<engine::Verdict> for Verdict {
    fn from(verdict: engine::Verdict) -> Verdict {
        use engine::Verdict::{Closed, Locked, Open, Passed, Wait};
        match verdict {
            Open { remaining } => Verdict::Open { remaining },
            Locked { lock, left, is_new } => Verdict::Locked { lock: lock.into(), left, is_new },
            Passed { is_invited: true, .. } => Verdict::Invited,
            Passed { .. } | Wait => Verdict::Open { remaining: None },
            Closed => Verdict::Closed,
        }
    }
}
