//! `doctor` on sound stacks and on broken ones.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use tierlock_tests::stacks::{self, DEBIAN, without};
use tierlock_tests::*;

fn doctor(host: &Host) -> Run {
    let [stacks, sshd] =
        ["stacks", "sshd_config"].map(|name| host.path(name).display().to_string());
    host.tierlock(&format!("doctor --json --pam-dir {stacks} --sshd-config {sshd}"))
}

/// `sshd` includes `common-auth`, which is `stack`. `pam_sss.so` is pam_unix under another name.
fn host_with(stack: &str) -> Host {
    let host = Host::new("");
    fs::create_dir(host.path("stacks")).unwrap();
    fs::copy(built("libpam_verifier.so"), host.path("pam_sss.so")).unwrap();
    // Under `sudo make test` the built module is the caller's, which doctor rightly objects to.
    let module = host.path("pam_tierlock.so");
    fs::copy(built("libpam_tierlock.so"), &module).unwrap();
    let ours = format!("{} conf={}", module.display(), host.conf().display());
    host.write(
        "stacks/common-auth",
        stack
            .replace("pam_tierlock.so", &ours)
            .replace("pam_sss.so", host.path("pam_sss.so").to_str().unwrap()),
    );
    host.write("stacks/sshd", "auth requisite pam_nologin.so\n@include common-auth\n");
    host
}

/// The ids of the faults, each of which has a fix.
#[track_caller]
fn faults(host: &Host) -> Vec<String> {
    let run = doctor(host);
    let report = run.json();
    let faults: Vec<_> = report["findings"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|it| it["severity"] == "fault")
        .collect();
    assert!(faults.iter().all(|it| it["fix"].as_str().unwrap().len() > 10));
    assert_eq!(run.code, i32::from(!faults.is_empty()));
    faults.iter().map(|it| it["id"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn every_shipped_and_documented_stack_is_sound() {
    let after_debian =
        |name| read(format!("conf/pam.d/{name}")).replace("@include common-auth", DEBIAN);
    let authselect: String = read("packaging/authselect/system-auth")
        .lines()
        .map(|line| format!("{}\n", line.split('{').next().unwrap()))
        .collect();
    let continued = DEBIAN
        .replace("pam_unix.so\n", "\\\n  pam_unix.so # why\n")
        .replace("requisite", "Requisite");
    let more = [
        after_debian("second-factor"),
        after_debian("role-check"),
        authselect,
        continued,
        without(stacks::FAILLOCK_AUTHSUCC, "preauth"),
    ];
    for stack in stacks::ALL.into_iter().chain(more.iter().map(String::as_str)) {
        assert_eq!(faults(&host_with(stack)), [""; 0], "{stack}");
    }
}

#[test]
fn each_kind_of_broken_stack_is_found() {
    let rhel_with = |line: &str| {
        stacks::RHEL.replace(
            "auth     required   pam_deny.so",
            &format!("{line}\nauth required pam_deny.so"),
        )
    };
    let cases = [
        (without(DEBIAN, "preauth"), "missing-line"),
        (without(DEBIAN, "authfail").replace("success=2", "success=1"), "missing-line"),
        (without(DEBIAN, "authsucc"), "missing-line"),
        (without(DEBIAN, "account  [success"), "missing-line"),
        (format!("account sufficient pam_unix.so\n{DEBIAN}"), "unreachable-line"),
        (without(stacks::RHEL, "preauth"), "lock-ignored"),
        (
            stacks::RHEL
                .replace("required   pam_tierlock.so preauth", "optional pam_tierlock.so preauth"),
            "lock-ignored",
        ),
        (
            stacks::FAILLOCK_ACCOUNT.to_owned() + "auth required pam_tierlock.so authsucc\n",
            "unreachable-line",
        ),
        (
            stacks::RHEL.replace("nullok", "\nauth requisite pam_succeed_if.so uid >= 1000"),
            "uncounted",
        ),
        (
            rhel_with("auth sufficient pam_sss.so").replace(
                "required   pam_tierlock.so authfail",
                "optional pam_tierlock.so authfail",
            ),
            "early-authfail",
        ),
        (without(DEBIAN, "pam_deny").replace("success=2", "success=1"), "wrong-password-passes"),
        (
            stacks::RHEL.replace(
                "required   pam_tierlock.so preauth",
                "sufficient pam_tierlock.so preauth",
            ),
            "wrong-password-passes",
        ),
        (DEBIAN.replace("success=2", "success=1"), "right-password-refused"),
        (DEBIAN.replacen("pam_unix.so", "pam_sss.so use_first_pass", 1), "right-password-refused"),
        (stacks::RHEL.replace("sufficient pam_unix.so", "required pam_unix.so"), "success-counted"),
        (format!("auth required pam_faillock.so preauth\n{DEBIAN}"), "faillock-active"),
        (
            DEBIAN
                .replace("pam_tierlock.so", "/nowhere/pam_tierlock.so.so")
                .replace("pam_tierlock.so.so", "libpam_tierlock"),
            "missing-module",
        ),
        (DEBIAN.replace("authsucc", "authsucc slient"), "argument"),
        (without(stacks::RHEL, "tierlock"), "unprotected"),
        ("auth include common-auth\n".into(), "stack-syntax"),
        ("auth [success=maybe] pam_unix.so\n".into(), "stack-syntax"),
    ];
    for (stack, id) in cases {
        let found = faults(&host_with(&stack));
        assert!(found.iter().any(|it| it == id), "{id} is not among {found:?} for:\n{stack}");
    }
}

#[test]
fn sufficient_ends_only_its_own_substack() {
    let host = host_with(stacks::RHEL);
    host.write("stacks/sshd", "auth include common-auth\nauth required pam_deny.so\n");
    assert_eq!(faults(&host), [""; 0]);
    host.write("stacks/sshd", "auth substack common-auth\nauth required pam_deny.so\n");
    assert_eq!(faults(&host), ["right-password-refused"]);
}

#[test]
fn sshd_settings_that_bypass_pam_are_faults_and_hidden_messages_a_warning() {
    let host = host_with(DEBIAN);
    host.write("drop-in.conf", read("conf/sshd/10-tierlock.conf"));
    let cases = [
        ("PasswordAuthentication yes", vec!["sshd-bypass"], false),
        ("UsePAM yes\nKerberosAuthentication=yes", vec!["sshd-bypass"], true),
        ("usepam yes\nUsePAM no", vec![], true),
        ("Include drop-*.conf\nPasswordAuthentication yes", vec![], false),
        ("Include drop-*.conf\nMatch User bob\n  PasswordAuthentication yes", vec![], true),
    ];
    for (settings, expected, hides_messages) in cases {
        host.write("sshd_config", settings);
        assert_eq!(faults(&host), expected, "{settings}");
        assert_eq!(doctor(&host).stdout.contains("sshd-messages"), hides_messages, "{settings}");
    }
}

#[test]
fn the_policy_the_store_and_permissions_are_checked() {
    let host = host_with(DEBIAN);
    host.login("alice").from(STRANGER).wrong();
    assert_eq!(faults(&host), [""; 0]);
    fs::set_permissions(host.path("state/key"), PermissionsExt::from_mode(0o644)).unwrap();
    fs::write(host.path("state/data.mdb"), "garbage").unwrap();
    host.set_policy("mode = observe");
    assert_eq!(faults(&host), ["config", "store", "permissions"]);
    assert_has(doctor(&host).stdout, "chmod 600");
}
