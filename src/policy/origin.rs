//! From what PAM says of the other end to a source.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::{Source, SourcePolicy};

/// What PAM and the process say about the other end. Text is already bounded and escaped.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    pub service: String,
    pub address: Option<IpAddr>,
    /// The remote host, when it is not an address.
    pub host: Option<String>,
    pub tty: Option<String>,
    /// The real uid of the calling process.
    pub caller: u32,
}

/// The PAM services of display managers. Some name no terminal at the machine's own keyboard.
const GREETERS: [&str; 9] =
    ["sddm", "plasmalogin", "gdm", "lightdm", "lxdm", "greetd", "cosmic-greeter", "slim", "ly"];

/// How the kernel and LXC begin the names of consoles and serial lines, and X those of displays.
const TERMINALS: [&str; 9] =
    ["tty", "hvc", "hvsi", "xvc", "sclp_line", "3270/tty", "vc/", "lxc/tty", ":"];

impl Origin {
    /// Its helper runs as root on behalf of a local user.
    pub const POLKIT: &str = "polkit-1";

    pub fn source(&self, account_uid: Option<u32>, policy: &SourcePolicy) -> Source {
        match (self.address, &self.host, self.caller) {
            _ if self.is_anonymous() => Source::Service(self.service.clone()),
            (Some(address), ..) => policy.source_of(address),
            (_, Some(host), _) => Source::Host(host.to_ascii_lowercase()),
            (.., 0) if self.service == Origin::POLKIT => Source::Local,
            (.., 0) if self.is_at_the_console() => Source::Console,
            (.., 0) => Source::Service(self.service.clone()),
            (.., caller) if Some(caller) == account_uid => Source::Local,
            (.., caller) => Source::LocalUser(caller),
        }
    }

    /// A host that cannot name its peer gives one placeholder for everyone: sshd over a Unix or
    /// VM socket, and GDM for a remote desktop.
    fn is_anonymous(&self) -> bool {
        self.address.is_some_and(|address| address.is_unspecified())
            || self.host.as_ref().is_some_and(|host| host.eq_ignore_ascii_case("unknown"))
    }

    pub fn is_at_the_console(&self) -> bool {
        let is_greeter = |name: &&str| {
            self.service.strip_prefix(name).is_some_and(|it| it.is_empty() || it.starts_with('-'))
        };
        self.tty.as_deref().map_or_else(|| GREETERS.iter().any(is_greeter), is_real_terminal)
    }
}

/// A virtual console, a serial line or a local display; never a pseudo-terminal.
fn is_real_terminal(tty: &str) -> bool {
    let name = tty.strip_prefix("/dev/").unwrap_or(tty);
    let is_legacy_pty = matches!(name.as_bytes(), [b't', b't', b'y', b'a'..=b'e' | b'p'..=b'z', _]);
    let is_numbered = name.ends_with(|last: char| last.is_ascii_digit());
    let is_device = TERMINALS.iter().any(|kind| name.starts_with(kind));
    matches!(name, "console" | "lxc/console") || (is_device && is_numbered && !is_legacy_pty)
}
