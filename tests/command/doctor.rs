//! `doctor` on sound stacks and on broken ones.

use std::fs;

use tierlock_tests::stacks::{self, DEBIAN, without};
use tierlock_tests::*;

use crate::distributions::{self, files};

pub fn doctor(host: &Host) -> Run {
    let [stacks, sshd, relay] =
        ["stacks", "sshd_config", "relay.toml"].map(|name| host.path(name).display().to_string());
    host.tierlock(&format!(
        "doctor --json --pam-dir {stacks} --sshd-config {sshd} --relay-conf {relay}"
    ))
}

fn write_stack(host: &Host, name: &str, stack: &str) {
    let [ours, sss] =
        ["pam_tierlock.so", "pam_sss.so"].map(|it| host.path(it).display().to_string());
    let ours = format!("{ours} conf={}", host.conf().display());
    host.write(
        &format!("stacks/{name}"),
        stack.replace("pam_tierlock.so", &ours).replace("pam_sss.so", &sss),
    );
}

/// `sshd` includes `common-auth`, which is `stack`. `pam_sss.so` is pam_unix under another name.
pub fn host_with(stack: &str) -> Host {
    let host = Host::new("");
    fs::create_dir(host.path("stacks")).unwrap();
    fs::copy(built("libpam_verifier.so"), host.path("pam_sss.so")).unwrap();
    // Under `sudo make test` the built module is the caller's, which doctor rightly objects to.
    fs::copy(built("libpam_tierlock.so"), host.path("pam_tierlock.so")).unwrap();
    write_stack(&host, "common-auth", stack);
    write_stack(&host, "sshd", "auth requisite pam_nologin.so\n@include common-auth\n");
    host
}

/// Each as `SEVERITY ID: PROBLEM; FIX`.
#[track_caller]
pub fn findings(host: &Host) -> Vec<String> {
    let run = doctor(host);
    let line = |it: &Value| {
        let [severity, id, problem, fix] =
            ["severity", "id", "problem", "fix"].map(|key| it[key].as_str().unwrap());
        format!("{severity} {id}: {problem}; {fix}")
    };
    let all: Vec<String> = run.json()["findings"].as_array().unwrap().iter().map(line).collect();
    assert_eq!(run.code, i32::from(all.iter().any(|it| it.starts_with("fault"))));
    all
}

#[track_caller]
pub fn faults(host: &Host) -> Vec<String> {
    findings(host).into_iter().filter(|it| it.starts_with("fault")).collect()
}

/// Runs the command that the finding's fix names.
pub fn run_fix(host: &Host, finding: &str) {
    let command = finding.rsplit_once("run `").unwrap().1.split('`').next().unwrap();
    match command.strip_prefix("tierlock ") {
        Some(args) => host.tierlock(args).ok(),
        None => {
            let command =
                command.replace("chown root", &format!("chown {}", nix::unistd::geteuid()));
            Run::of(host.command("sh").args(["-ec", &command])).ok()
        }
    };
}

fn with_sss() -> String {
    DEBIAN.replace("success=2", "success=3").replacen(
        "pam_unix.so\n",
        "pam_unix.so\nauth [success=2 default=ignore] pam_sss.so use_first_pass\n",
        1,
    )
}

#[test]
fn every_shipped_and_documented_stack_is_sound() {
    let after_debian =
        |name| read(format!("conf/pam.d/{name}")).replace("@include common-auth", DEBIAN);
    let more = [
        after_debian("second-factor"),
        after_debian("role-check"),
        with_sss(),
        DEBIAN
            .replace("pam_unix.so\n", "\\\n  pam_unix.so # why\n")
            .replace("requisite", "Requisite"),
        without(stacks::FAILLOCK_AUTHSUCC, "preauth"),
        format!("auth [success=done ignore=ignore default=die] pam_debug.so\n{DEBIAN}"),
        format!("auth [success=bad default=ignore] pam_env.so\n{DEBIAN}"),
        format!("auth requisite pam_deny.so\n{DEBIAN}"),
    ];
    for stack in stacks::ALL.into_iter().chain(more.iter().map(String::as_str)) {
        assert_eq!(faults(&host_with(stack)), [""; 0], "{stack}");
    }
}

#[test]
fn the_stock_stacks_are_sound_with_the_modules_name_swapped() {
    let arch = distributions::ARCH
        .replace("auth      required   pam_unix.so nodelay", "auth include system-auth");
    for stacks in [distributions::RHEL, &arch, distributions::STIG, distributions::DEBIAN_DESKTOP] {
        let host = host_with(&with_sss());
        for (name, text) in files(&stacks.replace("pam_faillock", "pam_tierlock")) {
            write_stack(&host, name, text);
        }
        assert_eq!(faults(&host), [""; 0], "{stacks}");
    }
}

/// Each case is a sound stack, the edit that breaks it, and the start and a part of the finding.
/// Taking the edit back is what its fix asks for.
#[test]
fn each_finding_is_made_and_its_fix_clears_it() {
    let (sss, rhel) = (with_sss(), stacks::RHEL);
    let rhel_sss = rhel.replace("nullok\n", "nullok\nauth sufficient pam_sss.so\n");
    let early = |control| format!("nullok\nauth {control} pam_tierlock.so authfail\n");
    let with_code = format!("{DEBIAN}auth required pam_oath.so\n");
    let line = |part: &str| {
        DEBIAN.lines().find(|line| line.contains(part) && !line.starts_with('#')).unwrap()
    };
    let unix = "auth     sufficient pam_unix.so";
    let ungated = without(stacks::FAILLOCK_AUTHSUCC, "preauth");
    let cases: [(&str, &str, &str, &str, &str); 29] = [
        (
            DEBIAN,
            "module_unknown",
            "module_unkown",
            "fault stack-syntax",
            "did you mean `module_unknown`",
        ),
        (DEBIAN, "success=2", "success=maybe", "fault stack-syntax", "`success=` needs an action"),
        (
            DEBIAN,
            "account  required",
            "acount required",
            "fault stack-syntax",
            "`acount` is not auth",
        ),
        (
            DEBIAN,
            line("pam_permit"),
            "auth include nothing",
            "fault stack-syntax",
            "no stack named nothing",
        ),
        (
            DEBIAN,
            line("pam_permit"),
            "auth include common-auth",
            "fault stack-syntax",
            "includes itself",
        ),
        (
            rhel,
            "required   pam_deny",
            "requird pam_deny",
            "warning stack-syntax",
            "did you mean `required`",
        ),
        (
            &rhel_sss,
            "nullok\n",
            &early("[default=die]"),
            "fault early-authfail",
            "users are all refused",
        ),
        (&rhel_sss, "nullok\n", &early("optional"), "fault early-authfail", "counted as failures"),
        (
            &with_code,
            line("authsucc"),
            "auth sufficient pam_tierlock.so authsucc",
            "fault factor-skipped",
            "the password alone",
        ),
        (
            DEBIAN,
            line("pam_deny"),
            "auth optional pam_deny.so",
            "fault wrong-password-passes",
            "requisite pam_deny",
        ),
        (
            rhel,
            "required   pam_tierlock.so preauth",
            "sufficient pam_tierlock.so",
            "fault wrong-password-passes",
            "`sufficient`",
        ),
        (DEBIAN, "success=2", "success=1", "fault right-password-refused", "`success=N`"),
        (&sss, "success=3", "success=2", "fault right-password-refused", "pam_unix.so takes"),
        (
            DEBIAN,
            "pam_unix.so\n",
            "pam_unix.so use_first_pass\n",
            "fault right-password-refused",
            "remove `use_first_pass`",
        ),
        (
            &rhel_sss,
            unix,
            "auth [success=done default=die] pam_unix.so",
            "fault right-password-refused",
            "let its users reach it",
        ),
        (
            rhel,
            unix,
            "auth required pam_unix.so\nauth optional pam_tierlock.so authfail\nauth sufficient pam_permit.so #",
            "fault success-counted",
            "jump over",
        ),
        (
            rhel,
            "auth     required   pam_tierlock.so preauth",
            "#",
            "fault lock-ignored",
            "preauth` ahead",
        ),
        (&ungated, "pam_tierlock.so authfail", "pam_deny.so", "fault missing-line", "not counted"),
        (
            DEBIAN,
            line("pam_permit"),
            "auth required pam_gone.so",
            "fault missing-module",
            "pam_gone.so is not installed",
        ),
        (
            DEBIAN,
            "pam_tierlock.so preauth",
            "/nowhere/libpam_tierlock preauth",
            "fault missing-module",
            "install tierlock",
        ),
        (
            DEBIAN,
            "account  required",
            "account required pam_gone.so\naccount required",
            "fault missing-module",
            "pam_gone.so",
        ),
        (
            DEBIAN,
            "account  required",
            "session required pam_gone.so\naccount required",
            "fault missing-module",
            "pam_gone.so",
        ),
        (DEBIAN, "preauth", "preauth conf=/nowhere.toml", "fault config", "no such file"),
        (DEBIAN, line("preauth"), "", "warning missing-line", "preauth` ahead"),
        (DEBIAN, line("authsucc"), "", "warning missing-line", "authsucc` at the end"),
        (DEBIAN, line("account  [success"), "", "warning missing-line", "first account line"),
        (
            DEBIAN,
            "account  [",
            "account sufficient pam_unix.so\naccount [",
            "warning unreachable-line",
            "first account line",
        ),
        (
            rhel,
            "nullok",
            "\nauth requisite pam_succeed_if.so uid >= 1000",
            "warning uncounted",
            "let failures reach it",
        ),
        (DEBIAN, "authsucc", "authsucc slient", "warning argument", "slient"),
    ];
    for (sound, old, new, start, part) in cases {
        let broken = sound.replacen(old, new, 1);
        let host = host_with(&broken);
        let found = findings(&host);
        assert!(
            found.iter().any(|it| it.starts_with(start) && it.contains(part)),
            "{start} is not among {found:#?} for:\n{broken}"
        );
        assert_eq!(start.starts_with("fault"), found[0].starts_with("fault"), "{found:#?}");
        write_stack(&host, "common-auth", sound);
        let left = findings(&host);
        assert!(
            !left
                .iter()
                .any(|it| it.starts_with("fault") || it.starts_with(start) && it.contains(part)),
            "{left:#?}"
        );
    }
}

#[test]
fn sufficient_ends_only_its_own_substack() {
    let host = host_with(stacks::RHEL);
    host.write("stacks/sshd", "auth include common-auth\nauth required pam_oath.so\n");
    assert_has(&faults(&host)[0], "with `auth substack`");
    host.write("stacks/sshd", "auth substack common-auth\nauth required pam_oath.so\n");
    assert_eq!(faults(&host), [""; 0]);
}

#[test]
fn a_service_of_its_own_is_a_warning_and_su_needs_its_guard() {
    let host = host_with(DEBIAN);
    host.write("stacks/ftp", "auth required pam_unix.so\n");
    host.write("stacks/su", "@include common-auth\n");
    let found = findings(&host);
    assert_has(&found[0], "warning unprotected");
    assert_has(&found[1], "warning su-limits");
    host.write("stacks/ftp", "@include common-auth\n");
    write_stack(&host, "su", "auth required pam_tierlock.so preauth\n@include common-auth\n");
    assert_eq!(findings(&host), [""; 0]);
}

#[test]
fn files_that_libpam_chokes_on_get_an_answer_that_names_the_cause() {
    let host = host_with(&DEBIAN.replace('\n', "\r\n"));
    let found = faults(&host);
    assert_eq!(found.len(), 1, "{found:#?}");
    assert_has(&found[0], "Windows line endings");
    run_fix(&host, &found[0]);
    assert_eq!(findings(&host), [""; 0]);

    for (repeats, cause) in
        [(250_000, "with its continuations, is longer"), (300_000, "larger than 1 MiB")]
    {
        host.write(
            "stacks/sshd",
            format!("auth required pam_unix.so {}\n", "x \\\n".repeat(repeats) + "x"),
        );
        assert_has(&faults(&host)[0], cause);
    }
    for (depth, text, cause) in [
        (20, "auth substack NEXT\n", "nested more than 16 deep"),
        (14, "auth include NEXT\nauth substack NEXT\n", "longer than 2000 lines"),
    ] {
        host.write("stacks/sshd", "auth include part0\n");
        for level in 0..depth {
            host.write(
                &format!("stacks/part{level}"),
                text.replace("NEXT", &format!("part{}", level + 1)),
            );
        }
        write_stack(&host, &format!("part{depth}"), DEBIAN);
        assert_has(faults(&host).concat(), cause);
    }
}

#[test]
fn a_wrong_password_that_another_line_may_let_by_is_a_warning() {
    let verifier = "auth [success=ignore default=die] pam_tierlock.so preauth\nauth sufficient pam_unix.so\n\
                    auth [default=ignore] pam_tierlock.so authfail\n";
    let deny = "auth requisite pam_deny.so\n";
    let condition = "auth [success=1 default=ignore] pam_succeed_if.so user ingroup ops\n";
    for (stack, is_doubtful) in [
        (format!("auth required pam_debug.so\n{verifier}"), true),
        (format!("auth required pam_debug.so\n{verifier}{deny}"), false),
        (format!("{verifier}auth optional pam_debug.so\n"), true),
        (format!("{verifier}auth required pam_debug.so\n"), false),
        (format!("{verifier}{condition}{deny}auth required pam_permit.so\n"), true),
    ] {
        let host = host_with(&stack);
        write_stack(&host, "sshd", "@include common-auth\n");
        let found = findings(&host).concat();
        assert_eq!(found.contains("warning wrong-password-passes"), is_doubtful, "{stack}{found}");
    }
}
