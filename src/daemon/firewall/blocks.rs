//! Works out what to drop: the locked networks, less every spared one.

use std::collections::BTreeMap;

use ipnet::IpNet;
use tierlock_policy::Time;

/// The end of a lock that has none.
pub const NEVER: Time = Time(u64::MAX);

/// Networks that do not overlap, as nftables needs them, each with the end of its longest lock.
pub type Blocks = BTreeMap<IpNet, Time>;

/// The greater wins where two overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    LockedUntil(Time),
    Spared,
}

pub fn carve(mut marks: Vec<(IpNet, Mark)>) -> Blocks {
    // Each network now comes just before those inside it.
    marks.sort_unstable();
    let mut blocks = Blocks::new();
    descend(&marks, &mut blocks);
    blocks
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
    let Mark::LockedUntil(until) = mark else { return };
    if inside.iter().all(|(_, other)| *other <= mark) {
        blocks.insert(network, until);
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

    use super::*;

    fn address(last: u8) -> IpAddr {
        Ipv4Addr::new(203, 0, 113, last).into()
    }

    fn any_mark() -> impl Strategy<Value = (IpNet, Mark)> {
        (any::<u8>(), 24..=32u8, 0..5u64).prop_map(|(last, prefix, until)| {
            let mark = if until == 0 { Mark::Spared } else { Mark::LockedUntil(Time(until)) };
            (IpNet::new(address(last), prefix).unwrap().trunc(), mark)
        })
    }

    proptest! {
        #[test]
        fn each_address_is_in_one_block_with_its_longest_lock_unless_it_is_spared(
            marks in prop::collection::vec(any_mark(), 0..12)
        ) {
            let blocks = carve(marks.clone());
            for address in (0..=255).map(address) {
                let strongest = marks.iter().filter(|it| it.0.contains(&address)).map(|it| it.1).max();
                let found = blocks.iter().filter(|it| it.0.contains(&address));
                let found: Vec<_> = found.map(|it| Mark::LockedUntil(*it.1)).collect();
                prop_assert_eq!(found, Vec::from_iter(strongest.filter(|it| *it != Mark::Spared)));
            }
        }
    }
}
