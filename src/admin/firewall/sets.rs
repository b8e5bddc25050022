//! The elements of the sets `locked4` and `locked6`, over netlink.
//!
//! The program `nft` fetches a whole set before it changes one element, which takes a third of a
//! second at 50,000. The kernel holds a network as two elements: its first address, with the
//! timeout and a comment, and the address after its last.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::IpAddr;
use std::os::fd::{AsRawFd, OwnedFd};

use ipnet::IpNet;
use netlink_packet_core::{
    NLM_F_ACK, NLM_F_CREATE, NLM_F_DUMP, NLM_F_EXCL, NLM_F_REQUEST, NLMSG_DONE, NLMSG_ERROR,
    NetlinkBuffer, NetlinkMessage, NetlinkPayload, NlasIterator, Parseable,
};
use netlink_packet_netfilter::nftables::{
    DataAttribute, GenMessage, ListAttribute, NfTablesMessage, SetElementAttribute as Attribute,
    SetElementFlags, SetElementList, SetElementMessage,
};
use netlink_packet_netfilter::none::ControlMessage;
use netlink_packet_netfilter::{
    NetfilterHeader, NetfilterMessage, NetfilterMessageInner, NetfilterProtoFamily,
};
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};
use tierlock_policy::{DropReason, Dropped, Span};
use tierlock_system::now;

/// A message holds 64 KiB at most, and a container may not enlarge its socket's buffer.
const NETWORKS_PER_BATCH: usize = 500;
const NFTABLES: u16 = libc::NFNL_SUBSYS_NFTABLES as u16;

const NFTA_GEN_ID: u16 = 1;
const NFTA_SET_ELEM_LIST_ELEMENTS: u16 = 3;

type Element = Vec<Attribute>;

/// After an error it may hold stale answers, and must be opened anew.
pub struct Sets {
    socket: OwnedFd,
    /// How many transactions it has made.
    commits: u32,
}

impl Sets {
    pub fn open() -> io::Result<Sets> {
        let (flags, protocol) = (SockFlag::SOCK_CLOEXEC, SockProtocol::NetlinkNetFilter);
        let socket = socket::socket(AddressFamily::Netlink, SockType::Raw, flags, protocol)?;
        Ok(Sets { socket, commits: 0 })
    }

    /// A number that changes when anyone else changes the ruleset.
    pub fn others_changes(&mut self) -> io::Result<u32> {
        let request = NfTablesMessage::GetGen(GenMessage { attributes: Vec::new() });
        let mut generation = 0;
        self.exchange(&encode(request, NLM_F_ACK), NFTA_GEN_ID, |id| {
            generation = id.try_into().map_or(0, u32::from_be_bytes);
        })?;
        Ok(generation.wrapping_sub(self.commits))
    }

    /// None of `new` may overlap one that stays. A small change is one transaction, so that an
    /// address whose drop is lengthened is not let in for a moment.
    pub fn change(
        &mut self,
        gone: &[(IpNet, Dropped)],
        new: &[(IpNet, Dropped)],
    ) -> io::Result<()> {
        let deletions = batches(gone).map(|it| (NfTablesMessage::DeleteSetElement(it), 0));
        let additions =
            batches(new).map(|it| (NfTablesMessage::NewSetElement(it), NLM_F_CREATE | NLM_F_EXCL));
        let together = if gone.len() + new.len() <= NETWORKS_PER_BATCH { usize::MAX } else { 1 };
        let mut requests = deletions.chain(additions).peekable();
        while requests.peek().is_some() {
            let mut transaction = encode(ControlMessage::BatchBegin, 0);
            let mut parts = requests.by_ref().take(together).peekable();
            while let Some((request, flags)) = parts.next() {
                // Errors are answered anyway.
                let ack = if parts.peek().is_none() { NLM_F_ACK } else { 0 };
                transaction.extend(encode(request, flags | ack));
            }
            transaction.extend(encode(ControlMessage::BatchEnd, 0));
            self.exchange(&transaction, 0, |_| ())?;
            self.commits = self.commits.wrapping_add(1);
        }
        Ok(())
    }

    pub fn list(&mut self) -> io::Result<BTreeMap<IpNet, Dropped>> {
        let (mut starts, mut ends) = (Vec::new(), BTreeSet::new());
        for is_ipv4 in [true, false] {
            let request = NfTablesMessage::GetSetElement(message(is_ipv4, Vec::new()));
            self.exchange(&encode(request, NLM_F_DUMP), NFTA_SET_ELEM_LIST_ELEMENTS, |list| {
                for (address, dropped) in elements_in(list).filter_map(|it| read(&it)) {
                    match dropped {
                        Some(dropped) => starts.push((address, dropped)),
                        None => _ = ends.insert(address),
                    }
                }
            })?;
        }
        let network_from = |first: IpAddr| {
            let is_after = |end: &&IpAddr| **end > first && end.is_ipv4() == first.is_ipv4();
            let end = ends.range(first..).take(2).find(is_after);
            let fits =
                |it: &IpNet| it.network() == first && end.is_none_or(|end| !it.contains(end));
            std::iter::successors(Some(first.into()), IpNet::supernet).take_while(fits).last()
        };
        Ok(starts.into_iter().filter_map(|(first, it)| Some((network_from(first)?, it))).collect())
    }

    /// Gives `take` the answers' attributes of one kind. The kernel has them ready when a call
    /// returns, so nothing here waits.
    fn exchange(&self, request: &[u8], kind: u16, mut take: impl FnMut(&[u8])) -> io::Result<()> {
        let garbled = |error| io::Error::other(format!("{error}"));
        socket::send(self.socket.as_raw_fd(), request, MsgFlags::empty())?;
        let mut buffer = vec![0; 1 << 16];
        loop {
            let length =
                socket::recv(self.socket.as_raw_fd(), &mut buffer, MsgFlags::MSG_DONTWAIT)?;
            let mut rest = &buffer[..length];
            while !rest.is_empty() {
                let answer = NetlinkBuffer::new_checked(rest).map_err(garbled)?;
                if matches!(answer.message_type(), NLMSG_DONE | NLMSG_ERROR) {
                    let last =
                        NetlinkMessage::<NetfilterMessage>::deserialize(rest).map_err(garbled)?;
                    return match last.payload {
                        NetlinkPayload::Error(it) if it.code.is_some() => Err(it.to_io()),
                        _ => Ok(()),
                    };
                }
                // Netfilter's own header comes first.
                let attributes = NlasIterator::new(answer.payload().get(4..).unwrap_or(&[]));
                attributes.flatten().filter(|it| it.kind() == kind).for_each(|it| take(it.value()));
                rest = rest.get(answer.length().next_multiple_of(4) as usize..).unwrap_or(&[]);
            }
        }
    }
}

fn encode(content: impl Into<NetfilterMessageInner>, flags: u16) -> Vec<u8> {
    let header = NetfilterHeader::new(NetfilterProtoFamily::Inet, 0, NFTABLES);
    let mut message = NetlinkMessage::from(NetfilterMessage::new(header, content));
    message.header.flags = NLM_F_REQUEST | flags;
    message.finalize();
    let mut bytes = vec![0; message.buffer_len()];
    message.serialize(&mut bytes);
    bytes
}

fn batches(networks: &[(IpNet, Dropped)]) -> impl Iterator<Item = SetElementMessage> {
    let families = networks.chunk_by(|a, b| a.0.addr().is_ipv4() == b.0.addr().is_ipv4());
    let batches = families.flat_map(|family| family.chunks(NETWORKS_PER_BATCH));
    batches.map(|batch| {
        message(batch[0].0.addr().is_ipv4(), batch.iter().flat_map(elements_of).collect())
    })
}

fn message(is_ipv4: bool, elements: Vec<Element>) -> SetElementMessage {
    let set = if is_ipv4 { "locked4" } else { "locked6" };
    let attributes = vec![
        SetElementList::Table("tierlock".into()),
        SetElementList::Set(set.into()),
        SetElementList::Elements(elements.into_iter().map(ListAttribute::Element).collect()),
    ];
    SetElementMessage { attributes }
}

fn elements_of((network, dropped): &(IpNet, Dropped)) -> impl Iterator<Item = Element> + use<> {
    let (first, after_last) = match network {
        IpNet::V4(it) => (
            it.network().octets().to_vec(),
            it.broadcast().to_bits().checked_add(1).map(|it| it.to_be_bytes().to_vec()),
        ),
        IpNet::V6(it) => (
            it.network().octets().to_vec(),
            it.broadcast().to_bits().checked_add(1).map(|it| it.to_be_bytes().to_vec()),
        ),
    };
    let key = |address| Attribute::Key(DataAttribute::Value(address));
    let mut start = vec![key(first), Attribute::UserData(comment(dropped.reason))];
    // A timeout of zero would be none.
    start.extend(dropped.end().map(|end| Attribute::Timeout((end - now()).0.max(10))));
    let end = after_last.map(|it| vec![key(it), Attribute::Flags(SetElementFlags::IntervalEnd)]);
    std::iter::once(start).chain(end)
}

/// As `nft` stores one: a type, a length and a C string.
fn comment(reason: DropReason) -> Vec<u8> {
    let text = format!("{reason}\0");
    [&[0, text.len() as u8], text.as_bytes()].concat()
}

/// One by one, since the crate formats a whole list for each element that it parses from one.
fn elements_in(list: &[u8]) -> impl Iterator<Item = Element> {
    NlasIterator::new(list).flatten().filter_map(|it| match ListAttribute::parse(&it) {
        Ok(ListAttribute::Element(element)) => Some(element),
        _ => None,
    })
}

/// The address, and the drop that begins there unless it is an end.
fn read(element: &Element) -> Option<(IpAddr, Option<Dropped>)> {
    let (mut address, mut is_end) = (None, false);
    let mut dropped = Dropped { until: Dropped::NO_END, reason: DropReason::Administrator };
    for attribute in element {
        match attribute {
            Attribute::Key(DataAttribute::Value(key)) => {
                let ipv4 = <[u8; 4]>::try_from(key.as_slice()).map(IpAddr::from);
                let ipv6 = <[u8; 16]>::try_from(key.as_slice()).map(IpAddr::from);
                address = ipv4.or(ipv6).ok();
            }
            Attribute::Flags(flags) => is_end = flags.contains(SetElementFlags::IntervalEnd),
            Attribute::Expiration(left) => dropped.until = now() + Span(*left),
            Attribute::UserData(data) => {
                let mut automatic = [DropReason::Knocking, DropReason::Guessing].into_iter();
                dropped.reason =
                    automatic.find(|it| comment(*it) == *data).unwrap_or(dropped.reason);
            }
            _ => {}
        }
    }
    Some((address?, (!is_end).then_some(dropped)))
}
