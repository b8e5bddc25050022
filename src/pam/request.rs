//! Reads who is logging in, and from where, off the PAM handle.

use std::net::IpAddr;

use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use nix::unistd::getuid;
use tierlock_engine::Request;
use tierlock_policy::Origin;
use tierlock_system::text;

use crate::edge::{Handle, Item};
use crate::terminal;

/// Longer than any real name. What lies beyond it cannot make a name resolve.
const LONGEST_NAME: usize = 1024;

pub fn read(handle: Handle, user: &[u8]) -> Request {
    let item = |item| handle.text(item).filter(|text| !text.is_empty());
    let service = item(Item::Service).map(text::inert).unwrap_or_default();
    let remote = item(Item::RemoteHost);
    // Under `UseDNS yes` sshd gives a name, and only SSH_CONNECTION has the address.
    let connection = remote.as_ref().and_then(|_| ssh_connection(handle)).unwrap_or_default();
    let mut client = connection.split(|byte| *byte == b' ');
    let address = client.next().and_then(parse_address).or_else(|| parse_address(remote.as_ref()?));
    let port = client.next().and_then(|port| str::from_utf8(port).ok()?.parse().ok());
    let mut origin = Origin {
        caller: caller(&service),
        service,
        address,
        // Under `Defaults pam_rhost`, sudo gives the name of this very host.
        host: remote.filter(|_| address.is_none() && !is_sudo(handle)).map(text::inert),
        tty: item(Item::Tty).map(text::inert),
    };
    let is_roots_own = origin.caller == 0 && origin.address.is_none() && origin.host.is_none();
    if is_roots_own
        && !origin.is_at_the_console()
        && origin.tty.as_deref().is_some_and(terminal::is_console)
    {
        origin.tty = Some(terminal::CONSOLE.into());
    }
    Request {
        user: user.get(..LONGEST_NAME).unwrap_or(user).to_vec(),
        masks_passwords: is_sshd(handle),
        remote_user: item(Item::RemoteUser).map(text::inert),
        is_delayed: false,
        origin,
        port,
    }
}

pub fn is_sudo(handle: Handle) -> bool {
    matches!(handle.text(Item::Service).as_deref(), Some(b"sudo" | b"sudo-i"))
}

pub fn is_sshd(handle: Handle) -> bool {
    handle.text(Item::Service).is_some_and(|service| service == b"sshd")
        || ssh_connection(handle).is_some()
}

/// OpenSSH sets this, whatever its service is called.
pub fn ssh_connection(handle: Handle) -> Option<Vec<u8>> {
    handle.environment(c"SSH_CONNECTION")
}

/// Where systemd starts polkit's helper, that runs as root, with its caller on standard input.
fn caller(service: &str) -> u32 {
    let uid = getuid().as_raw();
    let peer = || getsockopt(&std::io::stdin(), PeerCredentials).ok().map(|peer| peer.uid());
    (uid == 0 && service == Origin::POLKIT).then(peer).flatten().unwrap_or(uid)
}

/// Also takes `[::1]` and `fe80::1%eth0`.
fn parse_address(bytes: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(bytes).ok()?.trim_start_matches('[').trim_end_matches(']');
    match text.split_once('%') {
        Some((scoped, _)) => scoped.parse().ok().map(IpAddr::V6),
        None => text.parse().ok(),
    }
}

/// sshd puts this pattern in place of the password of a user who may not log in.
pub fn is_sshd_mask(password: &[u8]) -> bool {
    password.iter().zip(b"\x08\n\r\x7fINCORRECT".iter().cycle()).all(|(a, b)| a == b)
}
