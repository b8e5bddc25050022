//! The daemon under its own units, with logind, and the package's scripts under systemd.

use tierlock_tests::*;

use crate::guest::*;

#[test]
#[ignore = "make test-boot"]
fn the_units_do_their_work_inside_their_sandboxes() {
    let guest = Guest::boot("units", "");
    guest.sh("systemctl is-active tierlock-broker.socket tierlock-broker.service").ok();
    guest.take(&[
        a_sandboxed_service_is_protected_through_the_broker,
        an_attack_ends_logins_and_their_jobs_but_no_service,
        Guest::assert_healthy,
        the_package_can_be_purged_and_installed_while_the_system_runs,
    ]);
}

pub fn a_sandboxed_service_is_protected_through_the_broker(guest: &Guest) {
    guest.sh("printf '[Service]\\nProtectSystem=strict\\n' | systemctl edit --runtime --stdin ssh; systemctl restart ssh").ok();
    assert!(guest.ssh("user2", OWNER, PASSWORD));
    guest.lock_over_ssh("user2");
    assert_eq!(guest.sh(&format!("tierlock check user2 --from {GUESSER}")).code, 1);
    assert!(guest.ssh("user2", OWNER, PASSWORD));
    guest.sh("systemctl revert ssh; systemctl restart ssh; tierlock reset --all").ok();
}

fn an_attack_ends_logins_and_their_jobs_but_no_service(guest: &Guest) {
    guest.set_policy("distributed.revoke_sessions = true");
    let ssh = ssh_command("bob", OWNER, PASSWORD);
    guest.sh("systemd-run --uid bob --unit bobs-service sleep 1001").ok();
    guest
        .sh(&format!("{ssh} 'nohup sleep 1002 >/dev/null 2>&1 & systemd-run --user sleep 1003'"))
        .ok();
    guest.sh(&format!("{ssh} -tt sleep 1004 >/dev/null 2>&1 &")).ok();
    guest.wait_until("test $(pgrep -cu bob sleep) = 4");

    for n in [11, 11, 12, 13, 14] {
        guest.ssh("bob", &format!("127.0.9.{n}"), "wrong");
    }
    let event = guest.wait_until("tierlock log --json --event SESSIONS_REVOKED | grep .");
    assert_has(event, "\"count\":2");
    guest.wait_until("test \"$(ps -u bob -o args=)\" = '/usr/bin/sleep 1001'");
    assert_eq!(guest.sh("journalctl -q -p warning -u tierlock-broker -g cannot").stdout, "");
    assert!(guest.ssh("bob", OWNER, PASSWORD), "and the owner can come back");
    guest.set_policy("");
}

/// As on a host without SELinux, whose policy would take minutes to compile here.
fn the_package_can_be_purged_and_installed_while_the_system_runs(guest: &Guest) {
    guest.sh("rm /etc/selinux/config; dpkg --purge tierlock; ! grep -r tierlock /etc/pam.d").ok();
    assert_eq!(guest.sh("pgrep tierlockd").code, 1);
    assert!(guest.ssh("user3", GUESSER, PASSWORD));
    guest.sh("dpkg -i /root/tierlock.deb; systemctl is-active tierlock-broker").ok();
    guest.lock_over_ssh("user4");
    guest.assert_healthy();
}
