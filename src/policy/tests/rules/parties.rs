//! Which attempts are one party.

use tierlock_policy::*;

use crate::world::{World, network};

fn source(text: &str) -> Source {
    text.parse().unwrap()
}

#[test]
fn each_address_has_a_source_and_perhaps_neighbours() {
    let mut world = World::new();
    world.source.shared = vec![network("192.0.2.80")];
    world.source.unrelated = vec![network("2001:db8:bad::/48")];
    for (address, party, neighbours) in [
        ("198.51.100.20", "198.51.100.20", Some("198.51.100.0/24")),
        ("64:ff9b::198.51.100.20", "198.51.100.20", Some("198.51.100.0/24")),
        ("2002:c633:6414::1", "198.51.100.20", Some("198.51.100.0/24")),
        ("2001:0:1:2:3:4:39cc:9beb", "198.51.100.20", Some("198.51.100.0/24")),
        ("2001:db8:0:1ff::7", "2001:db8:0:1ff::/64", Some("2001:db8:0:100::/56")),
        ("2001:db8:bad::7", "2001:db8:bad::7/128", Some("2001:db8:bad::7/128")),
        ("64:ff9b:1::7", "64:ff9b:1::7/128", None),
        ("fd00::7", "fd00::7/128", None),
        ("fe80::7", "fe80::7/128", Some("fe80::/56")),
        ("10.0.0.7", "10.0.0.7", None),
        ("192.0.2.80", "192.0.2.80", None),
        ("64:ff9b::192.0.2.80", "192.0.2.80", None),
    ] {
        let attempt = world.attempt("alice", address);
        assert_eq!((attempt.source, attempt.network), (source(party), neighbours.map(source)));
        assert_eq!(attempt.rules.is_shared, party == "192.0.2.80", "{address}");
    }
}

#[test]
fn a_root_process_without_an_address_is_told_by_its_service_and_host() {
    for (service, address, host, party) in [
        ("sshd", None, Some("Laptop.example"), "host:laptop.example"),
        ("sshd", None, Some("UNKNOWN"), "service:sshd"),
        ("gdm-password", Some("0.0.0.0"), None, "service:gdm-password"),
        ("gdm-password", None, None, "console"),
        ("sddm", None, None, "console"),
        ("lynx", None, None, "service:lynx"),
        ("polkit-1", None, None, "local"),
    ] {
        let (address, host) = (address.map(|it| it.parse().unwrap()), host.map(String::from));
        let origin = Origin { service: service.into(), address, host, ..Origin::default() };
        assert_eq!(origin.source(Some(1000), &SourcePolicy::default()), source(party));
    }
}

#[test]
fn a_source_knows_its_addresses_and_whether_a_user_can_kill_its_logins() {
    let (single, whole) = (source("192.0.2.1"), source("192.0.2.0/24"));
    assert_eq!((single.address(), single.as_network()), ("192.0.2.1".parse().ok(), None));
    assert_eq!(whole.as_network(), "192.0.2.0/24".parse().ok());
    let killable = ["local", "local:7", "console", "service:ftp", "192.0.2.1"];
    assert_eq!(killable.map(|it| source(it).is_killable()), [true, true, false, false, false]);
}

#[test]
fn a_locker_sees_its_own_user_and_a_service_its_clients() {
    let alice = Account { name: "alice".into(), uid: Some(1000) };
    let sees = |scope: Scope| {
        ["local", "192.0.2.1", "service:web", "console"].map(|it| scope.sees(&alice, &source(it)))
    };
    assert_eq!(sees(Scope::Caller(1000)), [true, false, false, false]);
    assert_eq!(sees(Scope::Caller(33)), [false, true, true, false]);
    assert_eq!(sees(Scope::Host), [true; 4]);
    assert_eq!(Scope::Caller(33).to_string(), "caller:33");
}
