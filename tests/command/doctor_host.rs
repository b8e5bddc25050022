//! `doctor` on everything but the stacks.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use tierlock_tests::stacks::DEBIAN;
use tierlock_tests::*;

use crate::doctor::{doctor, faults, findings, host_with, run_fix};

#[test]
fn sshd_settings_that_bypass_pam_are_faults_and_hidden_messages_a_warning() {
    let host = host_with(DEBIAN);
    host.write("drop-in.conf", read("conf/sshd/10-tierlock.conf"));
    let cases = [
        ("PasswordAuthentication yes", Some("UsePAM yes"), false),
        ("UsePAM yes\nKerberosAuthentication=yes", Some("KerberosAuthentication no"), true),
        ("usepam yes\nUsePAM no", None, true),
        ("Include drop-*.conf\nPasswordAuthentication yes", None, false),
        ("Include drop-*.conf\nMatch User bob\n  PasswordAuthentication yes", None, true),
    ];
    for (settings, fix, hides_messages) in cases {
        host.write("sshd_config", settings);
        assert_eq!(doctor(&host).stdout.contains("sshd-messages"), hides_messages, "{settings}");
        if let Some(fix) = fix {
            assert_has(&faults(&host)[0], &format!("set `{fix}`"));
            host.write("sshd_config", format!("{fix}\n{settings}"));
        }
        assert_eq!(faults(&host), [""; 0], "{settings}");
    }
}

#[test]
fn the_fixes_for_the_policy_the_store_and_permissions_clear_them() {
    let host = host_with(DEBIAN);
    host.login("alice").from(STRANGER).wrong();
    host.set_policy("mode = observe");
    assert_has(&faults(&host)[0], "fault config");
    host.set_policy("mode = \"observe\"");
    assert_has(&findings(&host)[0], "warning observe-mode");
    host.set_policy("mode = \"enforce\"");
    assert_eq!(findings(&host), [""; 0]);

    fs::set_permissions(host.path("state/key"), PermissionsExt::from_mode(0o644)).unwrap();
    fs::write(host.path("state/data.mdb"), "garbage").unwrap();
    let found = faults(&host);
    assert_eq!(
        found.iter().map(|it| it.split(':').next().unwrap()).collect::<Vec<_>>(),
        ["fault store", "fault permissions"]
    );
    found.iter().for_each(|fault| run_fix(&host, fault));
    assert_eq!(faults(&host), [""; 0]);
}

#[test]
fn a_full_disk_a_broken_relay_file_and_a_missing_broker_are_faults_until_mended() {
    let Some(machine) = Machine::enabled() else { return };
    let cases = [
        (
            "mount -t tmpfs -o ro,mode=750 tmpfs /var/log/tierlock",
            "is read-only",
            "mount -o remount,rw /var/log/tierlock",
        ),
        (
            "install -D -m 600 <(echo '[mial]') /etc/tierlock/relay.d/mail.toml",
            "relay.d/mail.toml, line 1: unknown key `mial`",
            "rm /etc/tierlock/relay.d/mail.toml",
        ),
        (
            "echo 'distributed.revoke_sessions = true' >/etc/security/tierlock.toml",
            "that stops revoke_sessions",
            "tierlockd broker >/dev/null 2>&1 & until [ -S /run/tierlock/broker.sock ]; do sleep 0.1; done",
        ),
    ];
    for (damage, problem, fix) in cases {
        let run = machine.sh(&format!("mkdir -p /var/log/tierlock; {damage}; tierlock doctor"));
        assert_eq!(run.code, 1, "{run:?}");
        assert_has(run.stdout, problem);
        machine.sh(&format!("{fix}; tierlock doctor")).ok();
    }
}
