//! Works out what to drop: the dropped networks, less every spared one.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;
use tierlock_policy::Dropped;

/// Networks that do not overlap, as nftables needs them, each with its longest drop.
pub type Blocks = BTreeMap<IpNet, Dropped>;

/// The greater wins where two overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Mark {
    Dropped(Dropped),
    Spared,
}

/// Networks that may lie inside each other. It remembers where it has changed.
#[derive(Default)]
pub struct Marks {
    dropped: BTreeMap<IpNet, Dropped>,
    spared: BTreeSet<IpNet>,
    changed: BTreeSet<IpNet>,
}

impl Marks {
    /// Returns the drop that this replaces.
    pub fn set(&mut self, network: IpNet, dropped: Option<Dropped>) -> Option<Dropped> {
        let before = match dropped {
            Some(dropped) => self.dropped.insert(network, dropped),
            None => self.dropped.remove(&network),
        };
        self.changed.extend((before != dropped).then_some(network));
        before
    }

    pub fn spare(&mut self, network: IpNet) {
        self.changed.extend(self.spared.insert(network).then_some(network));
    }

    pub fn spare_only(&mut self, networks: BTreeSet<IpNet>) {
        self.changed.extend(self.spared.symmetric_difference(&networks));
        self.spared = networks;
    }

    pub fn dropped(&self) -> &BTreeMap<IpNet, Dropped> {
        &self.dropped
    }

    pub fn is_spared(&self, network: IpNet) -> bool {
        outwards(network).any(|it| self.spared.contains(&it))
    }

    /// The networks outside which no block has changed since the last call.
    pub fn take_changes(&mut self) -> BTreeSet<IpNet> {
        let changed = std::mem::take(&mut self.changed);
        let is_marked = |it: &IpNet| self.dropped.contains_key(it) || self.spared.contains(it);
        changed.into_iter().map(|it| outwards(it).filter(is_marked).last().unwrap_or(it)).collect()
    }

    /// `region` must lie inside no other marked network.
    pub fn blocks_in(&self, region: IpNet) -> Blocks {
        let dropped =
            inside(&self.dropped, region).map(|(it, dropped)| (it, Mark::Dropped(dropped)));
        let spared = self.spared.range(region..).take_while(|it| region.contains(*it));
        let mut marks: Vec<_> = dropped.chain(spared.map(|it| (*it, Mark::Spared))).collect();
        // Each network now comes just before those inside it.
        marks.sort_unstable();
        let mut blocks = Blocks::new();
        descend(&marks, &mut blocks);
        blocks
    }
}

pub fn inside<T: Copy>(
    map: &BTreeMap<IpNet, T>,
    region: IpNet,
) -> impl Iterator<Item = (IpNet, T)> {
    let entries = map.range(region..).map(|(network, value)| (*network, *value));
    entries.take_while(move |(network, _)| region.contains(network))
}

/// The network, and each that holds it.
fn outwards(network: IpNet) -> impl Iterator<Item = IpNet> {
    std::iter::successors(Some(network), IpNet::supernet)
}

/// Takes each outermost network together with those inside it.
fn descend(mut marks: &[(IpNet, Mark)], blocks: &mut Blocks) {
    while let Some(&(outer, mark)) = marks.first() {
        let inside;
        (inside, marks) = marks.split_at(marks.partition_point(|(it, _)| outer.contains(it)));
        halve(outer, mark, inside, blocks);
    }
}

/// Splits `network` until no part has another mark inside it. `mark` is what holds around it.
fn halve(network: IpNet, mark: Mark, marks: &[(IpNet, Mark)], blocks: &mut Blocks) {
    let (own, inside) = marks.split_at(marks.partition_point(|(it, _)| *it == network));
    let mark = own.iter().map(|(_, mark)| *mark).fold(mark, Mark::max);
    let Mark::Dropped(dropped) = mark else { return };
    if inside.iter().all(|(_, other)| *other <= mark) {
        blocks.insert(network, dropped);
        return;
    }
    let halves = network.subnets(network.prefix_len() + 1).into_iter().flatten();
    halves.fold(inside, |marks, half| {
        let (within, rest) = marks.split_at(marks.partition_point(|(it, _)| half.contains(it)));
        halve(half, mark, within, blocks);
        rest
    });
}

#[cfg(test)]
mod tests {
    use std::net::{IpAddr, Ipv4Addr};

    use proptest::prelude::*;
    use tierlock_policy::{DropReason, Time};

    use super::*;

    fn address(last: u8) -> IpAddr {
        Ipv4Addr::new(203, 0, 113, last).into()
    }

    proptest! {
        #[test]
        fn after_each_change_an_address_is_in_one_block_with_its_longest_drop_unless_it_is_spared(
            changes in prop::collection::vec((0..16u8, 27..=32u8, 0..8u64), 0..16)
        ) {
            let (mut marks, mut blocks) = (Marks::default(), Blocks::new());
            for (last, prefix, action) in changes {
                let network = IpNet::new(address(last), prefix).unwrap().trunc();
                let dropped = Dropped { until: Time(action), reason: DropReason::Guessing };
                match action {
                    0 => marks.spare(network),
                    1 => marks.spare_only([network].into()),
                    _ => _ = marks.set(network, Some(dropped).filter(|_| action > 3)),
                }
                for region in marks.take_changes() {
                    blocks.retain(|it, _| !region.contains(it));
                    blocks.extend(marks.blocks_in(region));
                }
                for address in (0..32).map(address) {
                    let holding = |all: &Blocks| -> Vec<Dropped> {
                        all.iter().filter(|it| it.0.contains(&address)).map(|it| *it.1).collect()
                    };
                    let is_spared = marks.spared.iter().any(|it| it.contains(&address));
                    let longest = holding(&marks.dropped).into_iter().max().filter(|_| !is_spared);
                    prop_assert_eq!(holding(&blocks), Vec::from_iter(longest));
                }
            }
        }
    }
}
