//! The nftables table `inet tierlock`. No change names any other.

use std::time::Duration;

use anyhow::{Context, Result};
use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use tierlock_admin::firewall::{Guarded, Ports, Sets};
use tierlock_policy::Dropped;
use tierlock_system::now;

use super::blocks::{Blocks, Marks, inside};
use super::pace::{Pace, timed};
use crate::program;

/// Adding it first makes this work whether it is there or not.
const DELETE: &str = "add table inet tierlock\ndelete table inet tierlock\n";
/// Some hosts change their other rules all the time.
const LEAST_BETWEEN_REWRITES: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Table {
    /// What the kernel holds, if that is known.
    installed: Option<Installed>,
    is_removed: bool,
    rewrites: Pace,
}

struct Installed {
    sets: Sets,
    guarded: Guarded,
    blocks: Blocks,
    others_changes: u32,
}

impl Table {
    /// Sends what has changed. The whole table is written if that fails, or if someone else has
    /// changed the ruleset and so may have flushed it.
    pub fn update(&mut self, guarded: &Guarded, marks: &mut Marks) -> Result<()> {
        let changes = marks.take_changes();
        if let Some(mut installed) = self.installed.take().filter(|it| it.guarded == *guarded)
            && (!self.rewrites.is_due(LEAST_BETWEEN_REWRITES) || installed.is_untouched())
            && installed.send(marks, changes).is_ok()
        {
            self.installed = Some(installed);
            return Ok(());
        }
        self.is_removed = false;
        let (installed, cost) = timed(|| Installed::write(guarded, marks));
        self.rewrites.rest_after(cost);
        self.installed = Some(installed?);
        Ok(())
    }

    /// The next update writes the whole table again.
    pub fn distrust(&mut self) {
        self.installed = None;
    }

    pub fn remove(&mut self) -> Result<()> {
        self.distrust();
        if !self.is_removed {
            nft(DELETE)?;
        }
        self.is_removed = true;
        Ok(())
    }

    /// How many addresses and networks are dropped.
    pub fn count(&self) -> usize {
        let (blocks, now) = (self.installed.iter().flat_map(|it| it.blocks.values()), now());
        blocks.filter(|dropped| dropped.until > now).count()
    }
}

impl Installed {
    fn write(guarded: &Guarded, marks: &Marks) -> Result<Installed> {
        nft(&[DELETE, &definition(guarded)].concat())?;
        let mut sets = Sets::open()?;
        let others_changes = sets.others_changes()?;
        let mut installed =
            Installed { sets, guarded: guarded.clone(), blocks: Blocks::new(), others_changes };
        let everywhere = [Ipv4Net::default().into(), Ipv6Net::default().into()];
        installed.send(marks, everywhere).context("the kernel refuses the addresses")?;
        Ok(installed)
    }

    fn is_untouched(&mut self) -> bool {
        self.sets.others_changes().is_ok_and(|it| it == self.others_changes)
    }

    fn send(&mut self, marks: &Marks, regions: impl IntoIterator<Item = IpNet>) -> Result<()> {
        let (mut gone, mut new) = (Vec::new(), Vec::new());
        for region in regions {
            let mut wanted = marks.blocks_in(region);
            for (network, dropped) in Vec::from_iter(inside(&self.blocks, region)) {
                if wanted.get(&network) == Some(&dropped) {
                    wanted.remove(&network);
                } else {
                    self.blocks.remove(&network);
                    gone.push((network, dropped));
                }
            }
            self.blocks.extend(&wanted);
            new.extend(wanted);
        }
        // The kernel has ended the others by itself.
        let now = now();
        let is_running = |(_, dropped): &(IpNet, Dropped)| dropped.until > now;
        gone.retain(is_running);
        new.retain(is_running);
        Ok(self.sets.change(&gone, &new)?)
    }
}

/// Only the first packet of a connection is dropped, which takes no connection tracking.
/// By default the kernel would look through a whole set for ended drops at nearly every change.
fn definition(guarded: &Guarded) -> String {
    let chain = |hook: &str, priority: &str, ports: &Ports| {
        let is_new = format!("tcp dport {{ {ports} }} tcp flags & (syn | ack) == syn");
        let chain = format!(
            "chain {hook} {{
                type filter hook {hook} priority {priority}; policy accept;
                {is_new} ip saddr @locked4 counter drop
                {is_new} ip6 saddr @locked6 counter drop
            }}\n"
        );
        if ports.is_empty() { String::new() } else { chain }
    };
    let own = chain("input", "filter - 1", &guarded.ports);
    // Before NAT, a packet still has the port that the client asked for.
    let forwarded = chain("prerouting", "mangle - 1", &guarded.forwarded);
    format!(
        "table inet tierlock {{
            set locked4 {{ type ipv4_addr; flags interval, timeout; gc-interval 30s; }}
            set locked6 {{ type ipv6_addr; flags interval, timeout; gc-interval 30s; }}
            {own}{forwarded}
        }}\n"
    )
}

fn nft(script: &str) -> Result<()> {
    let run = program::run("nft", &["--file", "-"], script.as_bytes(), Duration::from_secs(60));
    run.map(drop).context("the firewall needs a working nft, of the package nftables")
}
