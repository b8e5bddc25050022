//! Many locks.

use super::*;

#[test]
fn in_an_unprivileged_container_thousands_of_locks_arrive_and_a_change_is_sent_alone() {
    let Some(machine) = machine("") else { return };
    // Neighbouring addresses, whose intervals touch, and the very last ones.
    let ipv4 = (0..5000).map(|n| format!("198.19.{}.{}\n", n / 256, n % 256));
    let ipv6 = (0..1000).map(|n| format!("2001:db8:0:{n:x}::/64\n"));
    machine.write("/root/list", ipv4.chain(ipv6).collect::<String>() + "240.0.0.0/4\nff00::/8");
    machine.sh("tierlock lock --source - --for 1d </root/list").ok();
    let script = format!(
        "tierlockd firewall 2>/run/out & until grep -q ready /run/out; do kill -0 $!; sleep 0.05; done
         count() {{ nft list table inet tierlock | grep -o ADMINISTRATOR | wc -l; }}
         table() {{ nft --handle list table inet tierlock | sed -n 1p; }}
         until_it_is() {{ for _ in $(seq 300); do [ $(count) = $1 ] && return; sleep 0.1; done; false; }}
         test $(count) = 6002; before=$(table)
         tierlock lock --source {STRANGER}; until_it_is 6003
         tierlock reset --source 198.19.0.7; until_it_is 6002
         tierlock lock --source 198.19.0.7; until_it_is 6003
         tierlock lock --source 198.19.0.8 --for 9d
         timeout 30 sh -c 'until nft list table inet tierlock | grep -q \"198.19.0.8 timeout 8d\"; do :; done'
         tierlock reset --source - </root/list; until_it_is 1
         test \"$(table)\" = \"$before\"; kill $!"
    );
    machine.write("/root/script", script);
    machine.sh("unshare --user --map-root-user --net bash -e /root/script").ok();
}
