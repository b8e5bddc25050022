//! How far one authentication has come, and so which step each line and answer calls for.

use tierlock_engine::{Failed, Step};
use tierlock_policy::{Factor, Guess};

use crate::prompts::Prompts;

/// What a verifier has left in `PAM_AUTHTOK`.
#[derive(Clone, Copy)]
pub struct Password {
    pub is_filled: bool,
    /// By which a repeat is known. sshd's stand-in for a password has none.
    pub fingerprint: Option<u64>,
    /// pam_unix has accepted it. After an earlier line has failed, `sufficient` does not end a stack.
    pub has_passed: bool,
}

pub struct Progress {
    prompts: Prompts,
    /// It becomes `Otp` once a line of ours shows that the password has passed.
    expected: Factor,
    /// No verifier has vouched for the last answer.
    is_unverified: bool,
    /// The factors of all the `authfail` lines that have run.
    failed: Vec<Factor>,
    /// A failure in which nothing was asked does not set this, so a password after it still counts.
    has_counted_an_answer: bool,
    since_last_answer: Reports,
    passed_otp: bool,
}

/// What the `authfail` lines have done.
#[derive(Default)]
struct Reports {
    has_any_run: bool,
    /// Two lines in a row for one factor count one failure.
    counted: Vec<Factor>,
}

impl Progress {
    pub fn new(prompts: Prompts) -> Progress {
        Progress {
            prompts,
            expected: Factor::Password,
            is_unverified: false,
            failed: Vec::new(),
            has_counted_an_answer: false,
            since_last_answer: Reports::default(),
            passed_otp: false,
        }
    }

    pub fn has_failed(&self) -> bool {
        !self.failed.is_empty()
    }

    pub fn is_unverified(&self) -> bool {
        self.is_unverified
    }

    pub fn passed_otp(&self) -> bool {
        self.passed_otp
    }

    pub fn preauth(&mut self, factor: Factor, password: Option<u64>) -> Step {
        let follows_the_password = factor != self.expected;
        self.expected = factor;
        // An earlier module has asked for the password, and a later one is going to check it.
        let is_given = password.is_some() && self.prompts.nothing_was_asked();
        if is_given {
            self.prompts.note(&[password]);
        }
        if follows_the_password {
            self.is_unverified = false;
            Step::Verified
        } else if is_given {
            self.is_unverified = true;
            Step::Answer(factor)
        } else {
            Step::Check
        }
    }

    pub fn answer(&mut self, answers: &[Option<u64>]) -> Step {
        self.prompts.note(answers);
        if answers.iter().all(Option::is_none) {
            return Step::Check;
        }
        (self.is_unverified, self.since_last_answer) = (true, Reports::default());
        Step::Answer(self.unreported_factor())
    }

    /// `None` if there was no guess, since no answer was given.
    pub fn authfail(
        &mut self,
        factor: Factor,
        reason: Option<&str>,
        password: Option<Password>,
    ) -> Option<Step> {
        self.failed.push(factor);
        let is_about_it = factor == Factor::Password && reason.is_none();
        if is_about_it && self.prompts.answers() == 1 && password.is_some_and(|it| it.has_passed) {
            return Some(self.authsucc(factor));
        }
        self.since_last_answer.has_any_run = true;
        let is_filled = password.map(|password| password.is_filled);
        if !self.prompts.amount_to_a_guess(factor, is_filled) {
            return None;
        }
        if self.since_last_answer.counted.contains(&factor) {
            return Some(Step::Withdraw);
        }
        self.since_last_answer.counted.push(factor);
        let is_unasked = self.prompts.nothing_was_asked() && is_filled != Some(true);
        self.has_counted_an_answer |= !is_unasked;
        // The same password is the same guess only if nothing else was asked or checked.
        let token = password
            .and_then(|password| password.fingerprint)
            .filter(|_| reason.is_none() && self.prompts.answers() <= 1);
        let guess = Guess { is_unasked, ..Guess::wrong(factor) };
        Some(Step::Fail(Failed { guess, reason: reason.map(Into::into), token }))
    }

    /// The password has passed, so whatever fails from here on is a second factor.
    pub fn authsucc(&mut self, factor: Factor) -> Step {
        self.passed_otp |= factor == Factor::Otp && !self.failed.contains(&Factor::Otp);
        (self.expected, self.is_unverified) = (Factor::Otp, false);
        Step::Verified
    }

    /// The whole stack has failed. That counts, unless an `authfail` line has dealt with it.
    pub fn fail(&self) -> Step {
        let is_reported = self.has_counted_an_answer || self.since_last_answer.has_any_run;
        if is_reported || self.prompts.last_was_cancelled() {
            return Step::Withdraw;
        }
        if self.expected == Factor::Otp && !self.is_unverified && self.prompts.answers() > 0 {
            return Step::FailAfterPassing;
        }
        let guess = Guess {
            is_unreported: true,
            is_unasked: self.prompts.nothing_was_asked(),
            ..Guess::wrong(self.unreported_factor())
        };
        Step::Fail(Failed { guess, reason: None, token: self.prompts.only_answer() })
    }

    /// What a failure counts as if no line reports it.
    fn unreported_factor(&self) -> Factor {
        if self.prompts.answers() > 1 { Factor::Otp } else { self.expected }
    }
}
