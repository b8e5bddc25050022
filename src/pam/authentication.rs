//! One call of `pam_authenticate`, from the first of our lines to its final result.

use std::time::{Duration, Instant};

use tierlock_config::{Args, Messages, Position, Setup};
use tierlock_engine::{Proof, Step, Verdict};
use tierlock_journal::Level;
use tierlock_system::{fingerprint, random};

use crate::admission::Admission;
use crate::edge::{Handle, PAM_AUTH_ERR, PAM_IGNORE, PAM_SUCCESS, Phase, ResultCode, Syslog};
use crate::progress::{Password, Progress};
use crate::prompts::Prompts;
use crate::request::is_sshd_mask;
use crate::route::Route;

/// libpam varies pam_unix's two seconds by up to half. Anything longer is an administrator's.
const LONGEST_OF_PAM_UNIX: Duration = Duration::from_secs(3);

pub struct Authentication {
    /// Fixed at the first line, so that failures count where the lock is looked for.
    pub user: Vec<u8>,
    /// The first line's route, which also takes the answers and the final result.
    route: Route,
    /// For lines with other arguments.
    pub other_routes: Vec<Route>,
    /// The first refusal stands, and nothing is counted or logged after it.
    refusal: Option<Verdict>,
    progress: Progress,
    /// From an earlier try on this handle.
    stale_pass: Option<usize>,
    last_answer: Instant,
    is_delayed: bool,
    /// Whether the latest line may speak.
    is_silent: bool,
    is_host_silent: bool,
    has_spoken: bool,
    message: Option<String>,
}

/// What an authentication leaves behind.
#[derive(Default)]
pub struct End {
    pub passed: Option<Passed>,
    pub admission: Option<Admission>,
    pub message: Option<String>,
    pub delay: Option<Duration>,
}

/// For the account phase that may follow.
pub struct Passed {
    pub user: Vec<u8>,
    /// The stack passed although a lock had begun, with no line of ours left to say no.
    pub veto: Option<Verdict>,
}

impl Authentication {
    pub fn begin(
        handle: Handle,
        user: Vec<u8>,
        route: Route,
        first_line: Position,
        is_host_silent: bool,
    ) -> Authentication {
        Authentication {
            user,
            is_delayed: route.config().is_enforcing(),
            last_answer: route.opened,
            route,
            other_routes: Vec::new(),
            refusal: None,
            progress: Progress::new(Prompts::new(first_line == Position::Preauth)),
            stale_pass: handle.last_pass_of_pam_unix(),
            is_silent: false,
            is_host_silent,
            has_spoken: false,
            message: None,
        }
    }

    /// Hardened stacks often give the policy on the `preauth` line alone.
    pub fn setup_for(&self, args: &Args) -> Setup {
        args.setup.laid_over(&self.route.setup)
    }

    pub fn has_route_for(&self, setup: &Setup) -> bool {
        self.other_routes.iter().chain([&self.route]).any(|route| route.setup == *setup)
    }

    fn route_for(&mut self, setup: &Setup) -> &mut Route {
        self.other_routes.iter_mut().find(|route| route.setup == *setup).unwrap_or(&mut self.route)
    }

    pub fn is_refused(&self) -> bool {
        self.refusal.is_some() && self.route.config().is_enforcing()
    }

    pub fn has_failed(&self) -> bool {
        self.progress.has_failed()
    }

    /// The return codes are pam_faillock's.
    pub fn run_line(&mut self, handle: Handle, args: &Args) -> ResultCode {
        let setup = self.setup_for(args);
        self.is_silent = args.is_silent;
        self.is_delayed &= !setup.options.nodelay;
        let step = match args.position {
            Position::Preauth => {
                let given = handle.with_password(|it| (!it.is_empty()).then(|| fingerprint(&[it])));
                self.progress.preauth(args.factor, given.flatten())
            }
            Position::Authfail => self.authfail(handle, args),
            Position::Authsucc => self.progress.authsucc(args.factor),
        };
        let verdict = self.refusal.clone().unwrap_or_else(|| self.route_for(&setup).step(&step));
        let is_new_lock =
            self.refusal.is_none() && matches!(verdict, Verdict::Locked { is_new: true, .. });
        if (args.position != Position::Preauth || verdict.refuses()) && setup != self.route.setup {
            self.route.step(&Step::Withdraw);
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

    fn authfail(&mut self, handle: Handle, args: &Args) -> Step {
        let password = handle.with_password(|password| Password {
            is_filled: !password.is_empty(),
            fingerprint: (!is_sshd_mask(password)).then(|| fingerprint(&[password])),
            has_passed: handle
                .last_pass_of_pam_unix()
                .is_some_and(|it| Some(it) != self.stale_pass),
        });
        let step = self.progress.authfail(args.factor, args.reason.as_deref(), password);
        if step.is_none() && self.refusal.is_none() && !self.setup_for(args).options.no_log_info {
            // The verifier has logged a failure, and `doctor` would take it for one that we missed.
            Syslog::new(handle, Phase::Auth).write(Level::Info, "not counted: no answer was given");
        }
        step.unwrap_or(Step::Withdraw)
    }

    /// Once the password has passed, hanging up at the next prompt only cancels it. Before that,
    /// the next prompt may be what tells a guesser that the password was wrong.
    pub fn show_prompts(&mut self) {
        if !self.progress.is_unverified() && self.route.holds_an_answer() {
            self.route.step_in_prompt(&Step::Withdraw);
        }
    }

    /// Returns whether the verifier may see them.
    pub fn take_answers(&mut self, answers: &[Option<u64>]) -> bool {
        self.last_answer = Instant::now();
        let step = self.progress.answer(answers);
        if self.refusal.is_none() {
            let verdict = self.route.step_in_prompt(&step);
            self.note(verdict);
        }
        !self.is_refused()
    }

    fn note(&mut self, verdict: Verdict) {
        if !self.is_silent && !self.has_spoken && self.route.config().is_enforcing() {
            self.message = message(&self.route.config().messages, &verdict);
            self.has_spoken = self.message.is_some();
        }
        if verdict.refuses() {
            self.refusal = Some(verdict);
        }
    }

    /// There is at most one per attempt.
    pub fn take_message(&mut self) -> Option<String> {
        self.message.take()
    }

    /// A failure that no line of ours has reported counts too. `asked` is libpam's delay.
    pub fn fail(mut self, asked: Duration) -> End {
        let step = if self.refusal.is_none() { self.progress.fail() } else { Step::Withdraw };
        let verdict = self.route.step(&step);
        // This failure is no line's, so no line's `silent` is about it.
        self.is_silent = self.is_host_silent;
        self.note(verdict);
        End { delay: self.delay_left(asked), message: self.message, ..End::default() }
    }

    fn delay_left(&self, asked: Duration) -> Option<Duration> {
        let own = Duration::from(self.route.config().delay.pick(random()));
        let delay = if asked > LONGEST_OF_PAM_UNIX { own.max(asked) } else { own };
        self.is_delayed.then(|| delay.saturating_sub(self.last_answer.elapsed()))
    }

    /// Only here, with the whole stack passed, is anything forgiven.
    /// A success that is vetoed is delayed like a failure.
    pub fn pass(mut self, asked: Duration) -> End {
        let passed_otp = self.progress.passed_otp();
        let step = Step::Succeed { passed_otp };
        let verdict = self.refusal.take().unwrap_or_else(|| self.route.step(&step));
        let is_enforcing = self.route.config().is_enforcing();
        let mut end = End::default();
        if let Verdict::Passed { forgiven, .. } = verdict {
            end.message = message(&self.route.config().messages, &verdict)
                .filter(|_| !self.is_silent && is_enforcing);
            let proof = Proof::Answers { passed_otp, forgiven };
            end.admission = Some(Admission::new(self.route, proof));
        } else if verdict.refuses() && is_enforcing {
            end.delay = self.delay_left(asked);
        } else if let Verdict::Locked { lock, .. } = verdict.clone() {
            self.route.step(&Step::LetThrough { lock, by_key: false });
        }
        let veto = Some(verdict).filter(|verdict| verdict.refuses() && is_enforcing);
        End { passed: Some(Passed { user: self.user, veto }), ..end }
    }
}

pub fn message(messages: &Messages, verdict: &Verdict) -> Option<String> {
    match verdict {
        _ if messages.silent => None,
        Verdict::Locked { lock, left, is_new } => Some(messages.lock(lock, *left, *is_new)),
        Verdict::Open { remaining } => remaining.map(|attempts| messages.remaining(attempts)),
        Verdict::Passed { is_invited, .. } => is_invited.then(|| messages.change_password().into()),
        Verdict::Closed => Some(messages.unavailable().into()),
        Verdict::Wait => None,
    }
    .filter(|text| !text.is_empty())
}
