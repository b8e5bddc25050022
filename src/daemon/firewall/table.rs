//! The nftables table `inet tierlock`. Each change is one transaction of `nft`, and names no other.

use std::fmt::Write as _;
use std::io::Write;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use ipnet::IpNet;
use tierlock_policy::{Span, Time};
use tierlock_system::now;

use super::blocks::{Blocks, NEVER};

/// Adding it first makes this work whether it is there or not.
const DELETE: &str = "add table inet tierlock\ndelete table inet tierlock\n";

#[derive(Default)]
pub struct Table {
    /// What the kernel holds, if that is known.
    installed: Option<(Vec<u16>, Blocks)>,
}

impl Table {
    /// During an attack the change is nearly always a few new blocks, and only those are sent.
    pub fn update(&mut self, ports: &[u16], blocks: Blocks) -> Result<()> {
        let now = now();
        let is_kept =
            |(network, until): (&IpNet, &Time)| blocks.get(network) == Some(until) || *until <= now;
        let old = self.installed.take().filter(|it| it.0 == ports && it.1.iter().all(is_kept));
        let has_added = old.is_some_and(|(_, old)| {
            let new = blocks.iter().filter(|(network, until)| old.get(network) != Some(until));
            let script = elements(new, now);
            script.is_empty() || nft(&script).is_ok()
        });
        if !has_added {
            nft(&[DELETE, &definition(ports), &elements(blocks.iter(), now)].concat())?;
        }
        self.installed = Some((ports.to_vec(), blocks));
        Ok(())
    }

    /// The next update writes the whole table again.
    pub fn distrust(&mut self) {
        self.installed = None;
    }

    pub fn remove(&mut self) -> Result<()> {
        self.distrust();
        nft(DELETE)
    }
}

/// Only the first packet of a connection is dropped, which takes no connection tracking.
fn definition(ports: &[u16]) -> String {
    let ports = ports.iter().map(u16::to_string).collect::<Vec<_>>().join(", ");
    let is_new = format!("tcp dport {{ {ports} }} tcp flags & (syn | ack) == syn");
    format!(
        "table inet tierlock {{
            set locked4 {{ type ipv4_addr; flags interval, timeout; }}
            set locked6 {{ type ipv6_addr; flags interval, timeout; }}
            chain input {{
                type filter hook input priority filter - 1; policy accept;
                {is_new} ip saddr @locked4 counter drop
                {is_new} ip6 saddr @locked6 counter drop
            }}
        }}\n"
    )
}

fn elements<'a>(blocks: impl Iterator<Item = (&'a IpNet, &'a Time)>, now: Time) -> String {
    let (mut locked4, mut locked6) = (String::new(), String::new());
    for (network, until) in blocks.filter(|(_, until)| **until > now) {
        let set = if network.addr().is_ipv4() { &mut locked4 } else { &mut locked6 };
        // nft takes no number of more than eight digits.
        let (days, ms) = ((*until - now).0 / Span::DAY.0, (*until - now).0 % Span::DAY.0);
        let _ = match *until {
            NEVER => write!(set, "{network},"),
            _ => write!(set, "{network} timeout {days}d{ms}ms,"),
        };
    }
    let sets = [("locked4", locked4), ("locked6", locked6)].into_iter();
    sets.filter(|(_, elements)| !elements.is_empty())
        .map(|(set, elements)| format!("add element inet tierlock {set} {{ {elements} }}\n"))
        .collect()
}

fn nft(script: &str) -> Result<()> {
    let mut command = Command::new("nft");
    command.args(["--file", "-"]).env_clear().env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin");
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child = command.spawn().context("cannot run nft, of the package nftables")?;
    // If it has stopped reading, it says why below.
    let _ = child.stdin.take().context("nft has no input")?.write_all(script.as_bytes());
    let output = child.wait_with_output()?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "nft failed: {}",
        complaint.lines().next().unwrap_or_default()
    );
    Ok(())
}
