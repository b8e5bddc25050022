//! `doctor` on everything but the stacks.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use tierlock_tests::stacks::DEBIAN;
use tierlock_tests::*;

use crate::doctor::{faults, findings, host_with, run_fix};
use crate::setup::{finding, follow, su};

#[test]
fn sshd_settings_that_bypass_pam_are_faults() {
    let host = host_with(DEBIAN);
    host.write("drop-in.conf", read("conf/sshd/10-tierlock.conf"));
    for (settings, fix) in [
        ("PasswordAuthentication yes", Some("UsePAM yes")),
        ("UsePAM yes\nKerberosAuthentication=yes", Some("KerberosAuthentication no")),
        ("usepam yes\nUsePAM no", None),
        ("Include drop-*.conf\nPasswordAuthentication yes", None),
    ] {
        host.write("sshd_config", settings);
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

#[test]
fn a_policy_that_users_cannot_read_is_harmless_only_while_the_broker_runs() {
    let Some(machine) = Machine::enabled() else { return };
    machine.write("/etc/security/tierlock.d/site.toml", "on_error = 'deny'");
    machine.set_policy("");
    machine.sh("chmod 600 /etc/security/tierlock.toml; chmod -R go= /etc/security/tierlock.d").ok();
    assert_eq!(finding(&machine, "policy-unreadable").unwrap()["severity"], "warning");
    machine.write("/etc/pam.d/swaylock", "@include common-auth\n");
    let _broker = ready(&mut machine.command("echo $$ >/run/broker.pid; exec tierlockd broker"));
    assert_eq!(finding(&machine, "policy-unreadable"), None);
    machine.sh("kill $(cat /run/broker.pid)").ok();
    eventually("the finding", || finding(&machine, "policy-unreadable"));
    assert_eq!(follow(&machine, "policy-unreadable")["severity"], "fault");
    machine.sh_as("alice", "cat /etc/security/tierlock.{toml,d/site.toml}").ok();
}

#[test]
fn a_service_that_gives_no_address_is_named_and_its_fix_shortens_the_owners_wait() {
    let host = host_with(DEBIAN);
    host.set_stack("rstudio", DEBIAN, "");
    let login = || host.login("alice").service("rstudio");
    host.login("bob").from(STRANGER).wrong();
    assert_eq!(findings(&host), [""; 0]);
    host.login("bob").service("rstudio").wrong();
    let found = findings(&host).concat();
    assert_has(&found, "warning no-address: a program that uses the PAM service rstudio");
    let keys = Vec::from_iter(found.split('`').skip(1).step_by(2)).join("\n");
    host.set_policy(&format!("[[override]]\n{keys}"));
    assert_eq!(findings(&host), [""; 0]);
    login().fail(5);
    login().assert_refused();
    host.wait("61s");
    login().assert_open();
}

#[test]
fn programs_that_are_known_to_give_no_address_are_named_before_anyone_guesses() {
    let Some(machine) = Machine::enabled() else { return };
    let named = || machine.sh("tierlock doctor | grep 'gives no address'").ok();
    machine
        .sh("mkdir -p /etc/jupyterhub /usr/lib/rstudio-server; touch /usr/sbin/xrdp-sesman")
        .ok();
    ["JupyterHub", "RStudio", "xrdp"].iter().for_each(|program| assert_has(named(), program));
    machine.write("/usr/libexec/xrdp/xrdp-sesexec", "");
    assert_lacks(named(), "xrdp");
}

#[test]
fn the_fix_for_each_missing_line_leaves_the_right_password_open_and_the_wrong_one_counted() {
    let Some(machine) = Machine::new() else { return };
    machine.set_policy("delay = { min = 0, max = 0 }");
    for (failures, line) in
        (1..).zip(["preauth", "authfail", "authsucc", "account  [", "password optional"])
    {
        let stack = stacks::without(DEBIAN, line);
        machine.set_stack(&if line == "authfail" {
            stack.replace("success=2", "success=1")
        } else {
            stack
        });
        machine.sh("sed -i '/^password/!d' /etc/pam.d/passwd").ok();
        follow(&machine, "missing-line");
        assert!(su(&machine, "alice", PASSWORD) && !su(&machine, "alice", "wrong"), "{line}");
        let logged = machine.sh("tierlock log --json --event LOGIN_FAILED").ok();
        assert_eq!(logged.matches("INVALID_PASSWORD").count(), failures);
    }
}

#[test]
fn every_other_module_that_locks_is_named_until_its_lines_are_gone() {
    let host = host_with(DEBIAN);
    for name in ["pam_tally2.so", "pam_abl.so", "pam_shield.so"] {
        fs::copy(built("libpam_verifier.so"), host.path(name)).unwrap();
        let line = format!("auth required {}\n", host.path(name).display());
        host.write("stacks/sshd", line + "@include common-auth\n");
        assert_has(&faults(&host)[0], &format!("{name} is still in the stack"));
    }
    host.write("stacks/sshd", "@include common-auth\n");
    assert_eq!(findings(&host), [""; 0]);
}
