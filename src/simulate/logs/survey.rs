//! What was found in one input, and why that may have been no attempt.

use std::collections::BTreeMap;
use std::ops::Range;

use tierlock_system::text;

#[derive(Default)]
pub struct Survey {
    /// Those that are not blank.
    pub lines: u64,
    pub understood: u64,
    pub with_attempts: u64,
    /// Of its attempts in the log, until that is sorted.
    pub(super) places: Range<usize>,
    pub(super) from_sshd: u64,
    pub(super) from_tierlock: u64,
    /// By service, the lines about failed passwords that are not sshd's own.
    pub(super) other_failures: BTreeMap<String, u64>,
    /// A program whose lines say that it was turning guessers away.
    pub(super) defender: Option<&'static str>,
    /// The first line that was not understood.
    pub(super) first_obscure: Option<String>,
}

impl Survey {
    /// The start of the first line that was not understood.
    pub fn sample(&self) -> Option<String> {
        self.first_obscure.as_deref().map(start_of)
    }

    /// The likely reason for finding no attempt.
    pub fn diagnosis(&self) -> String {
        let others = self.other_failures.iter().map(|(service, n)| format!("{n} at {service}"));
        let (others, lines) = (others.collect::<Vec<_>>().join(", "), lines(self.lines));
        match &self.first_obscure {
            _ if self.lines == 0 => "it is empty".into(),
            Some(line) if self.understood < self.lines / 2 + 1 => obscurity(line),
            _ if self.from_tierlock > 0 => format!("its {lines} tell only of other events"),
            _ if !others.is_empty() => format!(
                "its failed passwords ({others}) are left out; only sshd's \"Accepted\" and \
                 \"Failed password\" lines tell enough for a replay"
            ),
            _ if self.from_sshd == 0 => format!(
                "sshd wrote nothing in its {lines}; it logs to auth.log, secure or the systemd journal"
            ),
            _ => format!(
                "sshd wrote {} there, and none says \"Accepted\" or \"Failed password\"; \
                 it may take only keys, and then there is nothing for tierlock to do at sshd; \
                 else it has a LogLevel below INFO, or logs elsewhere too",
                self::lines(self.from_sshd)
            ),
        }
    }
}

fn lines(number: u64) -> String {
    format!("{number} line{}", if number == 1 { "" } else { "s" })
}

fn start_of(line: &str) -> String {
    text::inert_up_to(line.as_bytes(), 40)
}

fn obscurity(line: &str) -> String {
    let start = start_of(line);
    if line.contains(|c: char| c == char::REPLACEMENT_CHARACTER || (c.is_control() && c != '\t')) {
        "it is not text; wtmp, btmp and lastlog do not tell enough, so name auth.log or secure"
            .into()
    } else if line.starts_with(['{', '[']) && !line.contains("]:") {
        "its JSON is neither tierlock's journal nor that of `journalctl -o json`, a record a line"
            .into()
    } else if line.starts_with("type=") {
        "it is an audit log; name auth.log or secure".into()
    } else {
        format!(
            "a line should begin with a time such as \"Feb  3 14:32:18\" or \
             \"2026-02-03T14:32:18Z\" and be whole, and the first that is not begins \"{start}\""
        )
    }
}
