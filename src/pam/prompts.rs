//! What has been asked and answered in one authentication, and whether that makes a guess.

use tierlock_policy::Factor;

#[derive(Default)]
pub struct Prompts {
    /// A `preauth` line came first, so no prompt has gone unseen.
    are_watched: bool,
    were_shown: bool,
    /// Those that were not empty.
    answers: usize,
    /// The fingerprint of the last prompt's answer, unless that was empty.
    last: Option<u64>,
}

impl Prompts {
    pub fn new(are_watched: bool) -> Prompts {
        Prompts { are_watched, ..Prompts::default() }
    }

    /// `answers` has for each prompt a fingerprint of its answer, unless that is empty.
    pub fn note(&mut self, answers: &[Option<u64>]) {
        self.were_shown = true;
        self.answers += answers.iter().flatten().count();
        self.last = answers.last().copied().flatten();
    }

    pub fn answers(&self) -> usize {
        self.answers
    }

    pub fn only_answer(&self) -> Option<u64> {
        self.last.filter(|_| self.answers == 1)
    }

    pub fn nothing_was_asked(&self) -> bool {
        self.are_watched && !self.were_shown
    }

    pub fn last_was_cancelled(&self) -> bool {
        self.were_shown && self.last.is_none()
    }

    /// Every failure counts, unless its prompts were all cancelled or answered with nothing.
    pub fn amount_to_a_guess(&self, factor: Factor, is_password_filled: Option<bool>) -> bool {
        match factor {
            Factor::Password => self.answers > 0 || is_password_filled.unwrap_or(!self.were_shown),
            Factor::Otp => !self.last_was_cancelled(),
        }
    }
}
