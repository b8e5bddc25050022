//! What the module remembers on one PAM handle, and what each phase does with it.

use std::time::Duration;

use nix::unistd::getuid;
use tierlock_config::{Args, Position, Setup};
use tierlock_engine::{Proof, Step, Verdict};
use tierlock_journal::Level;

use crate::admission::{self, Admission};
use crate::authentication::{self, Authentication, Passed};
use crate::edge::{Handle, Item, PAM_AUTH_ERR, PAM_IGNORE, PAM_SUCCESS, Phase, ResultCode, Syslog};
use crate::request;
use crate::route::{Route, Settings};

/// What the application asks of this call.
#[derive(Clone, Copy)]
pub struct Flags {
    pub is_silent: bool,
    /// The password is changed because it has expired.
    pub is_expired: bool,
}

#[derive(Default)]
pub struct Transaction {
    running: Option<Running>,
    /// The last authentication, if it passed.
    passed: Option<Passed>,
    admission: Option<Admission>,
    fails_closed: bool,
    message: Option<String>,
}

/// A libpam call whose final result is still to come.
enum Running {
    Authentication(Box<Authentication>),
    PasswordChange { route: Box<Route>, is_by_root: bool },
}

impl Transaction {
    pub fn run(
        &mut self,
        handle: Handle,
        phase: Phase,
        args: &Args,
        user: Vec<u8>,
        flags: Flags,
    ) -> ResultCode {
        for mistake in &args.mistakes {
            Syslog::new(handle, phase).write(Level::High, mistake);
        }
        match phase {
            Phase::Auth => self.authenticate(handle, args, user, flags),
            Phase::Account => self.check_account(handle, args, &user),
            Phase::Password => self.change_password(handle, args, &user, flags.is_expired),
        }
    }

    fn authenticate(
        &mut self,
        handle: Handle,
        args: &Args,
        user: Vec<u8>,
        flags: Flags,
    ) -> ResultCode {
        self.passed = None;
        let mut attempt = match self.running.take() {
            Some(Running::Authentication(attempt)) => attempt,
            _ => {
                // sshd goes on to its next method, but a screen locker has let its user in. It may
                // use one handle for weeks, and never end it.
                self.admission.take_if(|admission| admission.may_be_partial);
                self.settle(true);
                admission::take_handed_over(handle);
                let route = self.open_route(handle, Phase::Auth, &args.setup, &user);
                Box::new(Authentication::begin(handle, user, route, args.position, flags.is_silent))
            }
        };
        let setup = attempt.setup_for(args);
        if !attempt.has_route_for(&setup) {
            attempt.other_routes.push(self.open_route(handle, Phase::Auth, &setup, &attempt.user));
        }
        match self.running.insert(Running::Authentication(attempt)) {
            Running::Authentication(attempt) => attempt.run_line(handle, args),
            Running::PasswordChange { .. } => PAM_IGNORE,
        }
    }

    /// Forgives nothing: cron and SSH keys get here too, even after a wrong password.
    fn check_account(&mut self, handle: Handle, args: &Args, user: &[u8]) -> ResultCode {
        self.note_authenticated();
        let veto = match &self.passed {
            Some(passed) if passed.user == user && passed.veto.is_none() => return PAM_SUCCESS,
            passed => passed.as_ref().and_then(|passed| passed.veto.clone()),
        };
        let mut route = self.open_route(handle, Phase::Account, &args.setup, user);
        let verdict = veto.unwrap_or_else(|| route.step(&Step::CheckKey));
        if !verdict.refuses() {
            self.admission.get_or_insert(Admission::new(route, Proof::Key));
            return PAM_SUCCESS;
        }
        if !route.config().is_enforcing() {
            if let Verdict::Locked { lock, .. } = verdict {
                route.step(&Step::LetThrough { lock, by_key: true });
            }
            return PAM_SUCCESS;
        }
        self.message =
            authentication::message(&route.config().messages, &verdict).filter(|_| !args.is_silent);
        PAM_AUTH_ERR
    }

    /// Only the final result says whether the password did change. A user changes an expired one
    /// themselves, even inside a root process such as sshd.
    fn change_password(
        &mut self,
        handle: Handle,
        args: &Args,
        user: &[u8],
        is_expired: bool,
    ) -> ResultCode {
        if self.running.is_none() {
            let route = self.open_route(handle, Phase::Password, &args.setup, user).into();
            let is_by_root = getuid().is_root() && !is_expired;
            self.running = Some(Running::PasswordChange { route, is_by_root });
        }
        PAM_IGNORE
    }

    /// A host sets credentials only for a login that it has let in.
    pub fn set_credentials(&mut self, handle: Handle, args: &Args) {
        let is_known_here = self.admission.as_ref().is_some_and(|it| it.proof != Proof::Key);
        if let Some(sealed) = admission::take_handed_over(handle).filter(|_| !is_known_here) {
            let user = handle.text(Item::User).unwrap_or_default();
            let route = self.open_route(handle, Phase::Auth, &args.setup, &user);
            self.admission = Admission::unseal(route, &sealed).or(self.admission.take());
        }
        self.note_authenticated();
        self.settle(true);
    }

    fn note_authenticated(&mut self) {
        self.admission.iter_mut().for_each(|admission| admission.may_be_partial = false);
    }

    pub fn settle(&mut self, is_let_in: bool) {
        if let Some(admission) = self.admission.take() {
            admission.settle(is_let_in);
        }
    }

    fn open_route(&mut self, handle: Handle, phase: Phase, setup: &Setup, user: &[u8]) -> Route {
        let syslog = Syslog::new(handle, phase);
        let settings = Settings::load(setup, &syslog);
        self.fails_closed = settings.fails_closed();
        Route::open(settings, request::read(handle, user), syslog)
    }

    fn authentication(&mut self) -> Option<&mut Authentication> {
        match &mut self.running {
            Some(Running::Authentication(attempt)) => Some(attempt),
            _ => None,
        }
    }

    pub fn show_prompts(&mut self) {
        self.authentication().into_iter().for_each(Authentication::show_prompts);
    }

    /// Whether the verifier may see the answers that have just arrived.
    pub fn take_answers(&mut self, answers: &[Option<u64>]) -> bool {
        self.authentication().is_none_or(|attempt| attempt.take_answers(answers))
    }

    pub fn take_message(&mut self) -> Option<String> {
        self.message.take().or_else(|| self.authentication()?.take_message())
    }

    /// Takes libpam's final result, and the delay that it asks for. Returns the one to apply instead.
    pub fn finish(
        &mut self,
        handle: Handle,
        is_success: bool,
        asked: Duration,
    ) -> Option<Duration> {
        match self.running.take()? {
            Running::Authentication(attempt) => {
                let end = if is_success { attempt.pass(asked) } else { attempt.fail(asked) };
                (self.passed, self.admission, self.message) =
                    (end.passed, end.admission, end.message);
                if let Some(admission) =
                    self.admission.as_mut().filter(|_| request::is_sshd(handle))
                {
                    admission.may_be_partial = request::ssh_connection(handle).is_some();
                    admission.hand_over(handle);
                }
                end.delay
            }
            Running::PasswordChange { mut route, is_by_root } => {
                if is_success {
                    route.step(&Step::PasswordChanged { is_by_root });
                }
                None
            }
        }
    }

    /// After a panic, a refusal stands, and `on_error` decides the rest.
    pub fn refuses_after_panic(&mut self) -> bool {
        self.fails_closed || self.authentication().is_some_and(|attempt| attempt.is_refused())
    }

    pub fn code_after_panic(&mut self, phase: Phase, position: Position) -> ResultCode {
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
