//! Sends lines to the authpriv facility.

use syslog::{Facility, Formatter3164};
use tierlock_journal::Level;
use tierlock_system::text;

/// Connects for each line, so that a restarted syslog daemon loses none.
pub fn write(program: &str, level: Level, line: &str) {
    let (facility, process, pid) = (Facility::LOG_AUTHPRIV, program.into(), std::process::id());
    let Ok(mut logger) = syslog::unix(Formatter3164 { facility, hostname: None, process, pid })
    else {
        return;
    };
    let line = text::inert_up_to(line.as_bytes(), 4000);
    let _ = match level {
        Level::Info => logger.info(line),
        Level::Warning => logger.warning(line),
        Level::High => logger.err(line),
        Level::Critical => logger.crit(line),
    };
}
