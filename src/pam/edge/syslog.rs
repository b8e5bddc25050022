//! Lines for the host's syslog connection.
//!
//! This is what `pam_syslog` does, but that loses the module's name in the delay function and in
//! `pam_end`, where we log too.

use std::ffi::CString;

use tierlock_journal::Level;
use tierlock_system::text;

use super::{Handle, Item, Phase};

pub struct Syslog {
    prefix: String,
}

impl Syslog {
    pub fn new(handle: Handle, phase: Phase) -> Syslog {
        let service = text::inert(handle.text(Item::Service).unwrap_or_default());
        let phase = match phase {
            Phase::Auth => "auth",
            Phase::Account => "account",
            Phase::Password => "chauthtok",
        };
        Syslog { prefix: format!("pam_tierlock({}:{phase}): ", text::field(&service)) }
    }

    pub fn write(&self, level: Level, line: &str) {
        let severity = match level {
            Level::Info => libc::LOG_INFO,
            Level::Warning => libc::LOG_WARNING,
            Level::High => libc::LOG_ERR,
            Level::Critical => libc::LOG_CRIT,
        };
        let line = self.prefix.clone() + &text::inert_up_to(line.as_bytes(), 4000);
        if let Ok(line) = CString::new(line) {
            // SAFETY: the format takes one C string, and gets one.
            unsafe { libc::syslog(libc::LOG_AUTHPRIV | severity, c"%s".as_ptr(), line.as_ptr()) };
        }
    }
}
