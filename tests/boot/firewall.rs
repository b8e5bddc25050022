//! The firewall under its own unit, with sshd behind a socket unit, and across a reboot.

use tierlock_tests::*;

use crate::guest::*;

/// Loopback is never dropped, so the stranger has a network namespace of his own.
const WIRING: &str = "
    ip netns add clients
    ip link add server type veth peer name client netns clients
    ip address add 203.0.113.1/24 dev server; ip link set server up
    ip -n clients address add 203.0.113.7/24 dev client; ip -n clients link set client up";
const SOCKET: &str = "
    printf '[Socket]\\nListenStream=\\nListenStream=2345\\n' | systemctl edit --stdin ssh.socket
    systemctl disable --now ssh.service; systemctl enable --now ssh.socket";

#[test]
#[ignore = "make test-boot"]
fn the_firewalls_unit_drops_a_guesser_at_a_socket_units_port_and_comes_back_after_a_reboot() {
    let guest = Guest::boot("firewall", "");
    guest.set_policy("source.tiers = [{ failures = 2, within = \"1h\", lock = \"1h\" }]");
    guest.sh(WIRING).ok();
    guest.sh(SOCKET).ok();
    let enable =
        "systemctl enable --now nftables; tierlock setup enable --preset public-server --firewall";
    assert!(guest.sh(enable).ok().ends_with("changed: tierlock is on\n"));
    guest.take(&[
        a_guesser_is_dropped_and_logged,
        Guest::assert_healthy,
        the_table_comes_back_after_a_flush_and_goes_with_the_daemon,
    ]);

    guest.sh("sync").ok();
    let guest = guest.cut_power();
    guest.sh(WIRING).ok();
    wait_for_the_drop(&guest);
    guest.assert_healthy();
    guest.sh(&format!("tierlock reset --source {STRANGER}")).ok();
    guest.wait_until(&ssh("alice", PASSWORD));
    guest.sh("tierlock setup disable").ok();
    assert_lacks(guest.sh("nft list tables").ok(), "tierlock");
    assert_eq!(guest.sh("systemctl is-enabled tierlock-firewall").stdout, "disabled\n");
}

fn ssh(user: &str, password: &str) -> String {
    let ssh = ssh_command(user, STRANGER, password).replace("127.0.0.1", "203.0.113.1");
    format!("nsenter --net=/run/netns/clients env {ssh} -p 2345 -o ConnectTimeout=60 true")
}

fn wait_for_the_drop(guest: &Guest) {
    guest.wait_until(&format!("nft list set inet tierlock locked4 | grep {STRANGER}"));
    let connect = "timeout 3 bash -c ': </dev/tcp/203.0.113.1/2345'";
    assert_eq!(guest.sh(&format!("nsenter --net=/run/netns/clients {connect}")).code, 124);
}

fn a_guesser_is_dropped_and_logged(guest: &Guest) {
    for user in ["user1", "user2"] {
        assert_has(guest.sh(&ssh(user, "wrong")).stderr, "Permission denied");
    }
    wait_for_the_drop(guest);
    guest.wait_until(&format!("tierlock log --event SOURCE_DROPPED | grep {STRANGER}"));
    assert_eq!(guest.sh("journalctl -q -u tierlock-firewall -g 'cannot|fails'").stdout, "");
}

fn the_table_comes_back_after_a_flush_and_goes_with_the_daemon(guest: &Guest) {
    guest.sh("systemctl restart nftables").ok();
    wait_for_the_drop(guest);
    guest.sh("systemctl kill -s KILL tierlock-firewall; systemctl stop tierlock-firewall").ok();
    assert_lacks(guest.sh("nft list tables").ok(), "tierlock");
    assert!(guest.doctor().iter().any(|it| it["id"] == "firewall"));
    guest.sh("systemctl start tierlock-firewall").ok();
    wait_for_the_drop(guest);
}
