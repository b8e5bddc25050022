//! The relay in its unit's sandbox, with Postfix, a hook that writes a file, and a moved journal.

use tierlock_tests::*;

use crate::guest::*;

const SETTINGS: &str = r#"
install -d -o tierlock /var/lib/on-lock
printf '#!/bin/sh\ncat >>/var/lib/on-lock/events\n' | install /dev/stdin /usr/local/bin/on-lock
install -m 600 /dev/stdin /etc/tierlock/relay.toml <<END
mail = { sendmail = "/usr/sbin/sendmail", from = "tierlock@guest", admin = "bob@guest", domain = "guest" }
hook = { program = "/usr/local/bin/on-lock", events = ["ACCOUNT_LOCKED_MANUAL"] }
END
postconf myhostname=guest mydestination=guest inet_interfaces=loopback-only inet_protocols=ipv4
systemctl restart postfix
"#;

/// The one in the manual page.
const DROP_IN: &str =
    r"[Service]\nNoNewPrivileges=no\nReadWritePaths=/var/spool/postfix /var/lib/on-lock\n";

#[test]
#[ignore = "make test-boot"]
fn the_relays_test_fails_and_passes_as_its_service_does() {
    let guest = Guest::boot("relay", "");
    guest.set_policy("journal.dir = \"/srv/journal\"");
    guest.sh(SETTINGS).ok();
    let strict = guest.sh("mkdir /home/admin; cd /home/admin; tierlockd relay --test");
    assert_eq!(strict.code, 1);
    assert_has(&strict.stdout, "mail: FAILED");
    assert_has(&strict.stdout, "/var/lib/on-lock/events: Read-only file system");

    guest.sh(&format!("printf '{DROP_IN}' | systemctl edit --stdin tierlock-relay")).ok();
    guest.sh("tierlockd relay --test; systemctl restart tierlock-relay").ok();
    guest.wait_until("grep '^Subject.*test message' /var/mail/bob");
    guest.wait_until("journalctl -q -u tierlock-relay -g 'is ready'");
    guest.sh("tierlock lock user3").ok();
    guest.wait_until("grep user3 /var/lib/on-lock/events");

    let process = || guest.sh("systemctl show -p MainPID -p ActiveState tierlock-relay").ok();
    let before = process();
    guest.sh("systemctl reload tierlock-relay tierlock-broker").ok();
    guest.wait_until("journalctl -q -u tierlock-relay -g 'has reloaded'");
    let broken = guest.sh("echo oops >>/etc/tierlock/relay.toml; systemctl reload tierlock-relay");
    assert_eq!((broken.code, process()), (1, before));
}
