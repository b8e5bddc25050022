//! Which ports are guarded.

use super::*;

pub const SETTINGS: &str = "/etc/tierlock/firewall.toml";

#[track_caller]
fn wait_for_ports(machine: &Machine, expected: &str) {
    eventually(&format!("the ports {expected}"), || {
        let rules = machine.sh("nft list chain inet tierlock input").stdout;
        let ports = rules.split_once("tcp dport ")?.1.split_once(" tcp flags")?.0;
        (ports.trim_matches(['{', '}', ' ']) == expected).then_some(())
    });
}

#[test]
fn sshds_ports_are_those_on_which_a_real_one_listens() {
    let Some(machine) = machine("") else { return };
    machine.write("/etc/services", "telnet 23/tcp\nhttps 443/udp\nhttps 443/tcp web # TLS\n");
    machine.write("/etc/ssh/with space/a=b.conf", "\"PORT\" 2200\r\n");
    machine.write("/etc/ssh/other", "HostKey /etc/ssh/host\nPort 2300");
    machine.start_sshd("");
    let _firewall = start(&machine, "");
    for (settings, arguments, expected) in [
        ("#Port 24", "", "22"),
        ("Port = '2222' # moved\nInclude \"with space/*.conf\"", "", "2200, 2222"),
        ("Port telnet\nListenAddress ::1\nListenAddress localhost:web", "", "23, 443"),
        ("Port 2222\nListenAddress [::1]:24\nListenAddress [127.0.0.1]:26", "", "24, 26"),
        ("Port 2222", "-4p2345 -p 2347", "2345, 2347"),
        ("Port 2222", "-o 'Port 2400' -oPort=2402", "2222, 2400, 2402"),
        ("Port 2222", "-f /etc/ssh/other", "2300"),
    ] {
        machine.write("/etc/ssh/sshd_config", format!("HostKey /etc/ssh/host\n{settings}"));
        let restart = format!(
            "kill $(</run/sshd.pid); while [ -e /run/sshd.pid ]; do sleep 0.02; done
             /usr/sbin/sshd {arguments}; until [ -s /run/sshd.pid ]; do sleep 0.02; done
             kill -HUP $(</run/pid); ss -Hltn | awk '{{ sub(/.*:/, \"\", $4); print $4 }}' | sort -nu"
        );
        assert_eq!(machine.sh(&restart).ok().trim().replace('\n', ", "), expected);
        wait_for_ports(&machine, expected);
    }
}

#[test]
fn a_socket_unit_counts_once_it_is_enabled() {
    let Some(machine) = machine("") else { return };
    machine.write(
        "/etc/systemd/system/ssh.socket.d/listen.conf",
        "[Socket]\nListenStream=\nListenStream=2345\n#ListenStream=1\nListenStream = [::]:2400",
    );
    machine.sh("rm -f /etc/systemd/system/sockets.target.wants/ssh*").ok();
    machine.write(
        "/usr/lib/systemd/system/ssh.socket",
        "[Socket]\nListenStream=22\n[Install]\nWantedBy=sockets.target",
    );
    let _firewall = start(&machine, "");
    wait_for_ports(&machine, "22");
    machine.sh("systemctl --root=/ enable ssh.socket").ok();
    wait_for_ports(&machine, "2345, 2400");
}

#[test]
fn the_settings_name_ranges_all_ports_and_forwarded_ports_and_a_typo_changes_nothing() {
    let Some(machine) = machine("") else { return };
    let clients = machine.serve(&[STRANGER, ELSEWHERE], "");
    // As Docker publishes a container's port.
    let container = r#"
        ip netns add box; ip link add host type veth peer name box netns box
        ip address add 172.17.0.1/24 dev host; ip link set host up; echo 1 >/proc/sys/net/ipv4/ip_forward
        nsenter --net=/run/netns/box sh -ec 'ip address add 172.17.0.2/24 dev box; ip link set box up
            ip route add default via 172.17.0.1; echo "ListenAddress 172.17.0.2" >/run/box
            grep -v ListenAddress /etc/ssh/sshd_config >>/run/box; /usr/sbin/sshd -f /run/box -p 2200'
        nft 'add table ip nat; add chain ip nat in { type nat hook prerouting priority -100; }
             add rule ip nat in tcp dport 2222 dnat to 172.17.0.2:2200'"#;
    machine.sh(container).ok();
    machine.sh(&format!("tierlock lock --source {STRANGER}")).ok();
    machine.write(SETTINGS, read("conf/firewall.toml").replace("# ports", "ports"));
    let firewall = start(&machine, "");
    wait_for_ports(&machine, "22");

    machine.write(SETTINGS, "ports = [\"sshd\", 993, \"8000-8100\"]\nforwarded_ports = [2222]");
    wait_for_ports(&machine, "22, 993, 8000-8100");
    wait_for_sets(&machine, &[STRANGER]);
    assert_dropped(&clients, STRANGER, "-p 2222");
    clients.ssh("alice", ELSEWHERE, None, "-p 2222").ok();

    machine.write(SETTINGS, "ports = [\"all\"]");
    wait_for_ports(&machine, "1-65535");
    machine.write(SETTINGS, "\nports = [\"al\"]");
    firewall.wait_for("firewall.toml, line 2");
    assert_dropped(&clients, STRANGER, "-p 4444");
    assert_has(machine.sh("tierlockd firewall").error(), "firewall.toml, line 2");
}
