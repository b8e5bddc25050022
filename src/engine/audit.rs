//! Reports locks and unlocks to the kernel's audit system, as the record types of pam_faillock.
//!
//! A record is one netlink datagram, which is no reason to load libaudit into every login.

use std::os::fd::AsRawFd;

use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, send, socket};

use crate::{Event, Kind, text};

const USER_MGMT: u16 = 1102;
const ANOM_LOGIN_FAILURES: u16 = 2100;
const RESP_ACCT_UNLOCK_TIMED: u16 = 2206;
const RESP_ACCT_LOCK: u16 = 2207;

const HEADER: usize = 16;
const REQUEST: u16 = 1;

/// Does nothing where auditing is off or not allowed: syslog and the journal have the event too.
pub(crate) fn report(event: &Event) {
    let Some(uid) = event.uid.filter(|_| !event.observed) else { return };
    let (types, operation): (&[u16], _) = match event.event {
        Kind::LockedManually => (&[RESP_ACCT_LOCK], "tierlock-lock"),
        kind if kind.locks_an_account() => (&[ANOM_LOGIN_FAILURES, RESP_ACCT_LOCK], "pam_tierlock"),
        Kind::UnlockedByTime => (&[RESP_ACCT_UNLOCK_TIMED], "pam_tierlock"),
        Kind::UnlockedManually | Kind::CounterReset if event.by.is_some() => {
            (&[USER_MGMT], "tierlock-reset")
        }
        _ => return,
    };
    let program = std::env::current_exe().unwrap_or_default();
    let record = format!(
        "op={operation} suid={uid} acct={} exe={} hostname=? addr={} terminal={} res=success",
        quoted(event.user.as_deref().unwrap_or("?")),
        quoted(&program.to_string_lossy()),
        bare(event.address.as_deref().unwrap_or("?")),
        bare(event.tty.as_deref().unwrap_or("?")),
    );
    for record_type in types {
        let _ = send_record(*record_type, &record);
    }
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
