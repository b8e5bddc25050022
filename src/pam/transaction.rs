//! What the module remembers on one PAM handle, and what each phase does with it.

use std::time::Duration;

use pam::constants::PamResultCode::{self, PAM_AUTH_ERR, PAM_IGNORE, PAM_SUCCESS};
use tierlock_engine::config::{Args, Position};
use tierlock_engine::{Level, Step, Verdict};

use crate::authentication::{self, Authentication, Outcome};
use crate::desk::{Desk, Settings};
use crate::edge::{Handle, Item, Syslog};
use crate::request;

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Auth,
    Account,
    Password,
}

#[derive(Default)]
pub struct Transaction {
    running: Option<Running>,
    /// The last authentication, if it passed.
    passed: Option<Outcome>,
    fails_closed: bool,
    message: Option<String>,
}

/// A libpam call whose final result is still to come.
enum Running {
    Authentication(Box<Authentication>),
    PasswordChange(Box<Desk>),
}

impl Transaction {
    pub fn run(
        &mut self,
        handle: Handle,
        phase: Phase,
        args: &Args,
        user: Vec<u8>,
    ) -> PamResultCode {
        for mistake in &args.mistakes {
            Syslog::new(handle, phase).write(Level::High, mistake);
        }
        match phase {
            Phase::Auth => self.authenticate(handle, args, user),
            Phase::Account => self.admit(handle, args, &user),
            Phase::Password => self.change_password(handle, args, &user),
        }
    }

    fn authenticate(&mut self, handle: Handle, args: &Args, user: Vec<u8>) -> PamResultCode {
        self.passed = None;
        let mut attempt = match self.running.take() {
            Some(Running::Authentication(attempt)) => attempt,
            _ => {
                let desk = self.open_desk(handle, Phase::Auth, args, &user);
                Box::new(Authentication::begin(user, desk))
            }
        };
        if !attempt.has_desk_for(args) {
            attempt.other_desks.push(self.open_desk(handle, Phase::Auth, args, &attempt.user));
        }
        match self.running.insert(Running::Authentication(attempt)) {
            Running::Authentication(attempt) => attempt.run_line(handle, args),
            Running::PasswordChange(_) => PAM_IGNORE,
        }
    }

    /// Forgives nothing: cron and SSH keys get here too, even after a wrong password.
    fn admit(&mut self, handle: Handle, args: &Args, user: &[u8]) -> PamResultCode {
        let veto = match &self.passed {
            Some(passed) if passed.user == user && passed.veto.is_none() => return PAM_SUCCESS,
            passed => passed.as_ref().and_then(|passed| passed.veto.clone()),
        };
        let mut desk = self.open_desk(handle, Phase::Account, args, user);
        let verdict = veto.unwrap_or_else(|| desk.step(&Step::Admit));
        if verdict == Verdict::OPEN || !desk.config().is_enforcing() {
            return PAM_SUCCESS;
        }
        self.message =
            authentication::message(&desk.config().messages, &verdict).filter(|_| !args.is_silent);
        PAM_AUTH_ERR
    }

    /// Only the final result says whether the password did change.
    fn change_password(&mut self, handle: Handle, args: &Args, user: &[u8]) -> PamResultCode {
        if self.running.is_none() {
            let desk = self.open_desk(handle, Phase::Password, args, user);
            self.running = Some(Running::PasswordChange(Box::new(desk)));
        }
        PAM_IGNORE
    }

    fn open_desk(&mut self, handle: Handle, phase: Phase, args: &Args, user: &[u8]) -> Desk {
        let syslog = Syslog::new(handle, phase);
        let settings = Settings::load(&args.setup, &syslog);
        self.fails_closed = settings.fails_closed();
        Desk::open(settings, request::read(handle, user), syslog)
    }

    fn authentication(&mut self) -> Option<&mut Authentication> {
        match &mut self.running {
            Some(Running::Authentication(attempt)) => Some(attempt),
            _ => None,
        }
    }

    /// Whether the verifier may see the answers that have just arrived.
    pub fn take_answers(&mut self, answered: &[bool]) -> bool {
        self.authentication().is_none_or(|attempt| attempt.take_answers(answered))
    }

    pub fn take_message(&mut self) -> Option<String> {
        self.message.take().or_else(|| self.authentication()?.take_message())
    }

    /// Takes libpam's final result. Returns the delay to apply in place of libpam's.
    pub fn finish(&mut self, is_success: bool) -> Option<Duration> {
        match self.running.take()? {
            Running::Authentication(attempt) if is_success => {
                let (mut outcome, delay) = attempt.pass();
                self.message = outcome.message.take();
                self.passed = Some(outcome);
                return delay;
            }
            Running::Authentication(attempt) => return attempt.fail(),
            Running::PasswordChange(mut desk) if is_success => {
                drop(desk.step(&Step::PasswordChanged))
            }
            Running::PasswordChange(_) => {}
        }
        None
    }

    /// After a panic, a refusal stands, and `on_error` decides the rest.
    pub fn refuses_after_panic(&mut self) -> bool {
        self.fails_closed || self.authentication().is_some_and(|attempt| attempt.is_refused())
    }

    pub fn code_after_panic(&mut self, phase: Phase, position: Position) -> PamResultCode {
        match (phase, position) {
            (Phase::Password, _) => PAM_IGNORE,
            _ if self.refuses_after_panic() => PAM_AUTH_ERR,
            // Where this line is `sufficient`, anything else would refuse a right password.
            (Phase::Auth, Position::Authsucc) if !self.has_failed() => PAM_SUCCESS,
            _ => PAM_IGNORE,
        }
    }

    fn has_failed(&mut self) -> bool {
        self.authentication().is_some_and(|attempt| attempt.has_failed())
    }
}

/// sudo always asks for silence, and its users would never learn why they are refused.
pub fn honours_silence(handle: Handle) -> bool {
    !matches!(handle.text(Item::Service).as_deref(), Some(b"sudo" | b"sudo-i"))
}
