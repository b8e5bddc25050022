//! Reports locks and unlocks to the kernel's audit system, as the record types of pam_faillock,
//! and for sources as those that libaudit has for blocked addresses.
//!
//! A record is one netlink datagram, which is no reason to load libaudit into every login.

use std::os::fd::AsRawFd;

use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, send, socket};
use tierlock_system::text;

use crate::{Event, Kind};

const USER_MGMT: u16 = 1102;
const ANOM_LOGIN_FAILURES: u16 = 2100;
const RESP_ACCT_UNLOCK_TIMED: u16 = 2206;
const RESP_ACCT_LOCK: u16 = 2207;
const RESP_ORIGIN_BLOCK: u16 = 2213;
const RESP_ORIGIN_BLOCK_TIMED: u16 = 2214;
const RESP_ORIGIN_UNBLOCK_TIMED: u16 = 2215;

const HEADER: usize = 16;
const REQUEST: u16 = 1;

/// Does nothing where auditing is off or not allowed: syslog and the journal have the event too.
pub fn report(event: &Event) {
    let Some((types, operation)) = classify(event).filter(|_| !event.observed) else { return };
    let (subject, address) = match (event.event, event.uid) {
        // The account that was tried last is not what is locked, and its name may be unknown.
        (Kind::SourceLocked | Kind::SourceUnlocked, _) => (
            format!("source={}", quoted(event.source.as_deref().unwrap_or("?"))),
            event.address.as_ref().or(event.source.as_ref()),
        ),
        (_, Some(uid)) => (
            format!("suid={uid} acct={}", quoted(event.user.as_deref().unwrap_or("?"))),
            event.address.as_ref(),
        ),
        (_, None) => return,
    };
    let program = std::env::current_exe().unwrap_or_default();
    let record = format!(
        "op={operation} {subject} exe={} hostname=? addr={} terminal={} res=success",
        quoted(&program.to_string_lossy()),
        bare(address.map_or("?", String::as_str)),
        bare(event.tty.as_deref().unwrap_or("?")),
    );
    for record_type in types {
        let _ = send_record(*record_type, &record);
    }
}

/// The types of the event's records, and the operation that they name.
fn classify(event: &Event) -> Option<(&'static [u16], &'static str)> {
    let is_by_hand = event.by.is_some();
    Some(match event.event {
        Kind::LockedManually => (&[RESP_ACCT_LOCK], "tierlock-lock"),
        kind if kind.locks_an_account() => (&[ANOM_LOGIN_FAILURES, RESP_ACCT_LOCK], "pam_tierlock"),
        Kind::SourceLocked => (
            if event.until.is_some() { &[RESP_ORIGIN_BLOCK_TIMED] } else { &[RESP_ORIGIN_BLOCK] },
            if is_by_hand { "tierlock-lock" } else { "pam_tierlock" },
        ),
        Kind::UnlockedByTime => (&[RESP_ACCT_UNLOCK_TIMED], "pam_tierlock"),
        Kind::UnlockedManually | Kind::SourceUnlocked | Kind::CounterReset if is_by_hand => {
            (&[USER_MGMT], "tierlock-reset")
        }
        Kind::SourceUnlocked => (&[RESP_ORIGIN_UNBLOCK_TIMED], "pam_tierlock"),
        _ => return None,
    })
}

/// The kernel wraps a record in single quotes, and readers split it at spaces.
fn bare(value: &str) -> String {
    text::field(&value.replace(' ', "\\x20").replace('\'', "\\x27"))
}

fn quoted(value: &str) -> String {
    format!("\"{}\"", bare(value))
}

fn send_record(record_type: u16, record: &str) -> nix::Result<usize> {
    let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
    let kernel = socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkAudit)?;
    let length = (HEADER + record.len() + 1) as u32;
    let header =
        [&length.to_ne_bytes()[..], &record_type.to_ne_bytes(), &REQUEST.to_ne_bytes(), &[0; 8]];
    send(
        kernel.as_raw_fd(),
        &[&header.concat(), record.as_bytes(), b"\0"].concat(),
        MsgFlags::empty(),
    )
}
