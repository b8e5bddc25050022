//! The value of `--since` and `--until`, whose meaning depends on who reads the output.

use std::io::IsTerminal;
use std::str::FromStr;

use tierlock_history::when::{self, Moment};
use tierlock_policy::Time;
use tierlock_system::now;

use crate::output;

pub const WHEN_HELP: &str = "WHEN is what journalctl takes, such as today, yesterday, \"1 hour ago\", 14:00, \
    \"2026-02-03 14:00\" or 2026-02-03T14:00:00+09:00, or a length such as 24h. A time without a zone \
    is local. Only where the output is in UTC (a pipe, JSON or CSV) is a date without a zone UTC too.";

#[derive(Clone)]
pub struct When {
    local: Moment,
    /// Scripts are shown UTC, and a date of theirs that names no zone is in UTC too.
    in_scripts: Moment,
}

impl When {
    pub fn time(&self, is_for_a_person: bool) -> Time {
        let Moment { time, doubt } = if is_for_a_person { &self.local } else { &self.in_scripts };
        doubt.iter().for_each(output::warn);
        if *time != self.local.time && std::io::stderr().is_terminal() {
            let time = time.to_second();
            output::warn(format_args!("this output is in UTC, so the date is read as {time}"));
        }
        *time
    }
}

impl FromStr for When {
    type Err = String;

    fn from_str(text: &str) -> Result<When, String> {
        let now = now();
        Ok(When { local: when::read(text, now, false)?, in_scripts: when::read(text, now, true)? })
    }
}
