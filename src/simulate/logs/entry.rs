//! Takes a line apart, in any of the layouts of syslog daemons and of `journalctl`.

use std::borrow::Cow;

use serde::Deserialize;
use tierlock_policy::Time;

use super::stamp::{Stamp, word};

pub struct Entry<'a> {
    pub stamp: Stamp,
    pub host: &'a str,
    /// Empty in a line that the syslog daemon wrote itself.
    pub program: &'a str,
    pub pid: &'a str,
    pub message: &'a str,
}

impl<'a> Entry<'a> {
    pub fn parse(line: &'a str) -> Option<Entry<'a>> {
        match line.strip_prefix('<').and_then(|line| line.split_once('>')).map(|(_, rest)| rest) {
            Some(rest) if rest.starts_with("1 ") => Entry::rfc_5424(word(rest).1),
            after_priority => Entry::traditional(after_priority.unwrap_or(line)),
        }
    }

    /// `STAMP [HOST] [FACILITY] PROGRAM[PID]: MESSAGE`
    fn traditional(line: &'a str) -> Option<Entry<'a>> {
        let (stamp, rest) = Stamp::parse(line)?;
        let (first, second) = word(rest);
        let tagged = [("", rest), (first, second), (first, word(second).1)].into_iter().find_map(
            |(host, text)| {
                let (tag, message) = word(text);
                let tag = tag.strip_suffix(':')?;
                let (program, pid) = tag.split_once('[').unwrap_or((tag, ""));
                Some(Entry { stamp, host, program, pid, message })
            },
        );
        tagged.or(Some(Entry { stamp, host: first, program: "", pid: "", message: second }))
    }

    /// `STAMP HOST PROGRAM PID ID DATA MESSAGE`
    fn rfc_5424(line: &'a str) -> Option<Entry<'a>> {
        let (stamp, rest) = Stamp::parse(line)?;
        let (host, rest) = word(rest);
        let (program, rest) = word(rest);
        let (pid, rest) = word(rest);
        let data = word(rest).1;
        let message = data.strip_prefix('-').or_else(|| Some(data.split_once("] ")?.1))?;
        Some(Entry { stamp, host, program, pid, message: message.trim_start() })
    }
}

/// A line of `journalctl -o json`.
#[derive(Deserialize)]
pub struct JournaldRecord<'a> {
    #[serde(rename = "__REALTIME_TIMESTAMP")]
    microseconds: &'a str,
    #[serde(rename = "_HOSTNAME", default, borrow)]
    host: Cow<'a, str>,
    #[serde(rename = "SYSLOG_IDENTIFIER", default, borrow)]
    program: Cow<'a, str>,
    #[serde(rename = "_PID", default)]
    pid: &'a str,
    #[serde(rename = "MESSAGE")]
    message: Option<Message>,
}

/// journalctl writes a message that is not printable UTF-8 as an array of bytes.
#[derive(Deserialize)]
#[serde(from = "serde_bytes::ByteBuf")]
struct Message(String);

impl From<serde_bytes::ByteBuf> for Message {
    fn from(bytes: serde_bytes::ByteBuf) -> Message {
        Message(String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl JournaldRecord<'_> {
    pub fn entry(&self) -> Option<Entry<'_>> {
        Some(Entry {
            stamp: Stamp::Exact(Time(self.microseconds.parse::<u64>().ok()? / 1000)),
            host: &self.host,
            program: &self.program,
            pid: self.pid,
            message: self.message.as_ref().map_or("", |message| message.0.trim()),
        })
    }
}
