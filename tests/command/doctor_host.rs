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
    let drop_in = host.path("tierlock.d/site.toml");
    fs::create_dir(host.path("tierlock.d")).unwrap();
    host.write("tierlock.d/site.toml", "mode = \"observe\"");
    assert_has(&findings(&host)[0], &format!("set mode = \"enforce\" in {}", drop_in.display()));
    fs::remove_file(drop_in).unwrap();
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

#[test]
fn the_fixes_for_a_spill_and_for_a_store_that_was_set_aside_clear_them() {
    let host = host_with(DEBIAN);
    let finds = |id: &str| findings(&host).iter().any(|it| it.contains(&format!("warning {id}")));
    host.login("alice").from(STRANGER).wrong();
    let lock = fs::File::open(host.path("state/lock")).unwrap();
    let stopped = nix::fcntl::Flock::lock(lock, nix::fcntl::FlockArg::LockExclusive).unwrap();
    host.login("alice").from(STRANGER).wrong();
    assert!(finds("spill"));
    drop(stopped);
    host.login("alice").from(STRANGER).wrong();
    assert!(!finds("spill"));

    host.write("state/data.mdb", "garbage");
    host.tierlock("repair").ok();
    assert!(finds("set-aside"));
    let files = fs::read_dir(host.path("state")).unwrap().map(|item| item.unwrap().path());
    files
        .filter(|it| it.to_string_lossy().contains("damaged"))
        .for_each(|it| fs::remove_file(it).unwrap());
    assert!(!finds("set-aside"));
}

#[test]
fn the_fixes_for_the_relay_and_for_a_store_that_it_does_not_see_clear_them() {
    let Some(machine) = Machine::enabled() else { return };
    let severity = |id: &str| {
        let report: Value =
            serde_json::from_str(&machine.sh("tierlock doctor --json").stdout).unwrap();
        let found = report["findings"].as_array().unwrap().iter().find(|it| it["id"] == id);
        found.map(|it| it["severity"].as_str().unwrap().to_owned())
    };
    machine.write("/etc/tierlock/relay.toml", "[metrics]\nlisten = \"127.0.0.1:9477\"\n");
    machine.sh("userdel --force tierlock").ok();
    assert_eq!(severity("relay").unwrap(), "fault");
    machine.sh("systemd-sysusers").ok();
    assert_eq!(severity("relay").unwrap(), "warning");
    let _relay = Background::start(&mut machine.command("exec tierlockd relay"));
    eventually("the relay", || severity("relay").is_none().then_some(()));

    machine
        .sh("sed -i 's|pam_tierlock.so preauth|& dir=/var/lib/other|' /etc/pam.d/common-auth")
        .ok();
    assert_eq!(severity("other-store").unwrap(), "warning");
    machine.sh("sed -i 's| dir=/var/lib/other||' /etc/pam.d/common-auth").ok();
    machine.set_policy("state_dir = \"/var/lib/other\"");
    assert_eq!(severity("other-store"), None);
}
