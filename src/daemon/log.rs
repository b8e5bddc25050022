//! To syslog, and to standard error unless systemd would log the line twice.

use std::fmt::Display;
use std::io::Write;

use tierlock_journal::Level;
use tierlock_system::text;

pub fn write(level: Level, line: &str) {
    tierlock_admin::syslog::write("tierlockd", level, line);
    if std::env::var_os("JOURNAL_STREAM").is_none() {
        let _ =
            writeln!(std::io::stderr(), "tierlockd: {}", text::inert_up_to(line.as_bytes(), 4000));
    }
}

/// To standard output alone. A reader that has gone, such as `head`, is no fault.
pub fn print(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

pub fn info(line: impl Display) {
    write(Level::Info, &line.to_string());
}

pub fn error(line: impl Display) {
    write(Level::High, &line.to_string());
}

/// The Redis and mail crates quote a cause in their own text, and also give it as the source.
pub fn causes(error: &anyhow::Error) -> String {
    let mut causes: Vec<String> = error.chain().map(ToString::to_string).collect();
    causes.dedup_by(|cause, outer| outer.contains(cause.as_str()));
    causes.join(": ")
}

/// Logs a fault when it begins and when it ends, however often it is met in between.
#[derive(Default)]
pub struct Outage(bool);

impl Outage {
    pub fn note<T>(&mut self, what: &str, outcome: anyhow::Result<T>) -> Option<T> {
        match (&outcome, std::mem::replace(&mut self.0, outcome.is_err())) {
            (Err(fault), false) => {
                error(format_args!("{what} fails, and will be tried again: {}", causes(fault)))
            }
            (Ok(_), true) => info(format_args!("{what} works again")),
            _ => {}
        }
        outcome.ok()
    }
}
