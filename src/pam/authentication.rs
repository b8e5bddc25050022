//! One call of `pam_authenticate`, from the first of our lines to its final result.

use std::time::{Duration, Instant};

use pam::constants::PamResultCode::{self, PAM_AUTH_ERR, PAM_IGNORE, PAM_SUCCESS};
use tierlock_engine::config::{Args, Messages, Position};
use tierlock_engine::policy::Factor;
use tierlock_engine::{Step, Verdict, fingerprint, random};

use crate::desk::Desk;
use crate::edge::Handle;
use crate::request::is_sshd_mask;

pub struct Authentication {
    /// Fixed at the first line, so that failures count where the lock is looked for.
    pub user: Vec<u8>,
    /// The first line's desk, which also takes the answers and the final result.
    desk: Desk,
    /// For lines with other arguments.
    pub other_desks: Vec<Desk>,
    /// The first refusal stands, and nothing is counted or logged after it.
    refusal: Option<Verdict>,
    /// What the next answer is taken to be.
    expected: Factor,
    failed: Vec<Factor>,
    /// Since the last answer. Two `authfail` lines in a row count one failure.
    counted: Vec<Factor>,
    passed_otp: bool,
    prompts: Prompts,
    last_answer: Instant,
    is_delayed: bool,
    /// Whether the latest line may speak.
    is_silent: bool,
    has_spoken: bool,
    message: Option<String>,
}

#[derive(Default)]
struct Prompts {
    were_shown: bool,
    /// Those that were not empty.
    answers: usize,
    last_answered: bool,
}

/// How an authentication ended, for the account phase that may follow.
pub struct Outcome {
    pub user: Vec<u8>,
    /// The stack passed although a lock had begun, with no line of ours left to say no.
    pub veto: Option<Verdict>,
    pub message: Option<String>,
}

impl Authentication {
    pub fn begin(user: Vec<u8>, desk: Desk) -> Authentication {
        Authentication {
            user,
            is_delayed: desk.config().is_enforcing(),
            last_answer: desk.opened,
            desk,
            other_desks: Vec::new(),
            refusal: None,
            expected: Factor::Password,
            failed: Vec::new(),
            counted: Vec::new(),
            passed_otp: false,
            prompts: Prompts::default(),
            is_silent: false,
            has_spoken: false,
            message: None,
        }
    }

    pub fn has_desk_for(&self, args: &Args) -> bool {
        self.other_desks.iter().chain([&self.desk]).any(|desk| desk.setup == args.setup)
    }

    fn desk_for(&mut self, args: &Args) -> &mut Desk {
        self.other_desks.iter_mut().find(|desk| desk.setup == args.setup).unwrap_or(&mut self.desk)
    }

    pub fn is_refused(&self) -> bool {
        self.refusal.is_some() && self.desk.config().is_enforcing()
    }

    pub fn has_failed(&self) -> bool {
        !self.failed.is_empty()
    }

    /// The return codes are pam_faillock's.
    pub fn run_line(&mut self, handle: Handle, args: &Args) -> PamResultCode {
        self.is_silent = args.is_silent;
        self.is_delayed &= !args.setup.options.nodelay;
        let step = match args.position {
            Position::Preauth => self.preauth(args),
            Position::Authfail => self.authfail(handle, args),
            Position::Authsucc => self.authsucc(args),
        };
        let verdict = self.refusal.clone().unwrap_or_else(|| self.desk_for(args).step(&step));
        let is_new_lock =
            self.refusal.is_none() && matches!(verdict, Verdict::Locked { is_new: true, .. });
        if args.position != Position::Preauth && args.setup != self.desk.setup {
            self.desk.step(&Step::Abandon);
        }
        self.note(verdict);
        match args.position {
            Position::Authfail if is_new_lock => PAM_IGNORE,
            _ if self.is_refused() => PAM_AUTH_ERR,
            Position::Authfail => PAM_IGNORE,
            // Where the line is `sufficient`, success after a failure would let a wrong password in.
            Position::Authsucc if self.has_failed() => PAM_IGNORE,
            _ => PAM_SUCCESS,
        }
    }

    fn preauth(&mut self, args: &Args) -> Step {
        let follows_the_password = args.factor != self.expected;
        self.expected = args.factor;
        if follows_the_password { Step::Verified } else { Step::Check }
    }

    fn authfail(&mut self, handle: Handle, args: &Args) -> Step {
        let factor = args.factor;
        self.failed.push(factor);
        let password = handle.with_password(|password| {
            (!password.is_empty(), (!is_sshd_mask(password)).then(|| fingerprint(&[password])))
        });
        if self.counted.contains(&factor)
            || !self.was_a_guess(factor, password.map(|(is_filled, _)| is_filled))
        {
            return Step::Abandon;
        }
        self.counted.push(factor);
        // The same password is the same guess only if nothing else was asked or checked.
        let token = password
            .and_then(|(_, token)| token)
            .filter(|_| args.reason.is_none() && self.prompts.answers <= 1);
        Step::Fail { factor, reason: args.reason.clone(), token }
    }

    /// Every failure counts, unless its prompts were all cancelled or answered with nothing.
    fn was_a_guess(&self, factor: Factor, is_password_filled: Option<bool>) -> bool {
        let Prompts { were_shown, answers, last_answered } = self.prompts;
        match factor {
            Factor::Password => answers > 0 || is_password_filled.unwrap_or(!were_shown),
            Factor::Otp => last_answered || !were_shown,
        }
    }

    fn authsucc(&mut self, args: &Args) -> Step {
        self.passed_otp |= args.factor == Factor::Otp && !self.failed.contains(&Factor::Otp);
        self.expected = Factor::Otp;
        Step::Verified
    }

    /// `answered` says of each prompt whether it got an answer that is not empty.
    /// Returns whether the verifier may see them.
    pub fn take_answers(&mut self, answered: &[bool]) -> bool {
        let is_guess = answered.contains(&true);
        self.last_answer = Instant::now();
        self.counted.retain(|_| !is_guess);
        self.prompts = Prompts {
            were_shown: true,
            answers: self.prompts.answers + answered.iter().filter(|it| **it).count(),
            last_answered: answered.last() == Some(&true),
        };
        if self.refusal.is_none() {
            let verdict =
                self.desk.step(&if is_guess { Step::Answer(self.expected) } else { Step::Check });
            self.note(verdict);
        }
        !self.is_refused()
    }

    fn note(&mut self, verdict: Verdict) {
        if !self.is_silent && !self.has_spoken && self.desk.config().is_enforcing() {
            self.message = message(&self.desk.config().messages, &verdict);
            self.has_spoken = self.message.is_some();
        }
        if !matches!(verdict, Verdict::Open { .. }) {
            self.refusal = Some(verdict);
        }
    }

    /// There is at most one per attempt.
    pub fn take_message(&mut self) -> Option<String> {
        self.message.take()
    }

    /// Returns the delay to apply. A lone password that no line of ours has judged counts too.
    pub fn fail(mut self) -> Option<Duration> {
        let is_unjudged =
            self.refusal.is_none() && !self.has_failed() && self.expected == Factor::Password;
        self.desk.step(&match is_unjudged && self.prompts.answers == 1 {
            true => Step::Fail { factor: Factor::Password, reason: None, token: None },
            false => Step::Abandon,
        });
        self.delay_left()
    }

    fn delay_left(&self) -> Option<Duration> {
        let delay = Duration::from(self.desk.config().delay.pick(random()));
        self.is_delayed.then(|| delay.saturating_sub(self.last_answer.elapsed()))
    }

    /// Only here, with the whole stack passed, is anything forgiven.
    /// A success that is vetoed is delayed like a failure.
    pub fn pass(mut self) -> (Outcome, Option<Duration>) {
        let step = Step::Succeed { passed_otp: self.passed_otp };
        let verdict = self.refusal.take().unwrap_or_else(|| self.desk.step(&step));
        let is_invited = verdict == Verdict::Invited;
        let message = message(&self.desk.config().messages, &verdict)
            .filter(|_| is_invited && !self.is_silent && self.desk.config().is_enforcing());
        let is_vetoed =
            verdict != Verdict::OPEN && !is_invited && self.desk.config().is_enforcing();
        let delay = if is_vetoed { self.delay_left() } else { None };
        (Outcome { user: self.user, veto: is_vetoed.then_some(verdict), message }, delay)
    }
}

pub fn message(messages: &Messages, verdict: &Verdict) -> Option<String> {
    match verdict {
        _ if messages.silent => None,
        Verdict::Locked { lock, left, is_new } => Some(messages.lock(lock, *left, *is_new)),
        Verdict::Open { remaining } => remaining.map(|attempts| messages.remaining(attempts)),
        Verdict::Invited => Some(messages.change_password().into()),
        Verdict::Closed => None,
    }
    .filter(|text| !text.is_empty())
}
