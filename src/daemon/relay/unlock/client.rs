//! Who sent a request. Anyone can write a header, so only a configured proxy's are believed.

use std::net::IpAddr;

use forwarded_header_value::ForwardedHeaderValue;
use tierlock_relay_config::{ProxyHeader, Unlock};

use crate::relay::http::Request;

const HEADERS: [(ProxyHeader, &str); 3] = [
    (ProxyHeader::Forwarded, "forwarded"),
    (ProxyHeader::XForwardedFor, "x-forwarded-for"),
    (ProxyHeader::CfConnectingIp, "cf-connecting-ip"),
];

pub fn address(request: &Request, unlock: &Unlock) -> IpAddr {
    let is_proxy = |address: &IpAddr| unlock.proxies.iter().any(|proxy| proxy.0.contains(address));
    if !is_proxy(&request.peer) {
        return request.peer;
    }
    let read =
        HEADERS.iter().filter(|(header, _)| unlock.proxy_header.is_none_or(|only| only == *header));
    let mut claims =
        read.filter(|(_, name)| request.head.headers.contains_key(*name)).map(|(header, name)| {
            // Each proxy appends its own peer, so all before the last stranger is the client's word.
            let lines = request
                .head
                .headers
                .get_all(*name)
                .iter()
                .map(|line| String::from_utf8_lossy(line.as_bytes()).into_owned());
            let all = lines.collect::<Vec<_>>().join(",");
            all.rsplit(',')
                .map(|hop| parse_hop(*header, hop.trim()))
                .find(|hop| !hop.as_ref().is_some_and(is_proxy))?
        });
    // A proxy passes on the headers that it does not set, so two that disagree prove nothing.
    let first = claims.next().flatten();
    first.filter(|_| claims.all(|other| other == first)).unwrap_or(request.peer)
}

fn parse_hop(header: ProxyHeader, hop: &str) -> Option<IpAddr> {
    let address = match header {
        ProxyHeader::Forwarded => {
            ForwardedHeaderValue::from_forwarded(hop).ok()?.proximate_forwarded_for_ip()
        }
        _ => hop.parse().ok(),
    };
    address.map(|address| address.to_canonical())
}
