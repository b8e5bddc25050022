//! pam_google_authenticator in the shipped second-factor stack. It takes the user's uid to prompt.

use tierlock_tests::*;

use crate::bed::*;

const SECRET: &str = "JBSWY3DPEHPK3PXPJBSWY3DPEH";

/// ssh asks this program for each answer. `ANSWER` is the password, a colon, and the code.
const ASKPASS: &str = r#"#!/bin/sh
case $1 in *code*) echo "${ANSWER#*:}" ;; *) echo "${ANSWER%:*}" ;; esac
"#;

/// alice has a secret, and bob has none.
fn machine(arguments: &str) -> Option<Machine> {
    let machine = machine_with("google-authenticator")?;
    machine.set_policy(&format!("{NO_DELAY}\non_error = \"deny\""));
    let stack = read("conf/pam.d/second-factor");
    let verifier = stack.lines().find_map(|line| line.find("pam_oath.so").map(|at| &line[at..]));
    let stack =
        stack.replace(verifier.unwrap(), &format!("pam_google_authenticator.so {arguments}"));
    machine.write(
        "/etc/pam.d/sshd",
        format!("{stack}@include common-account\n@include common-session\n"),
    );
    let file = "/home/alice/.google_authenticator";
    machine.write(file, format!("{SECRET}\n\" WINDOW_SIZE 17\n\" TOTP_AUTH\n"));
    machine.sh(&format!("chown alice: {file}; chmod 600 {file}")).ok();
    machine.start_sshd("");
    machine.write("/root/askpass", ASKPASS);
    Some(machine)
}

fn code(machine: &Machine) -> String {
    machine.sh(&format!("oathtool --totp --base32 {SECRET}")).ok().trim().to_owned()
}

fn login(machine: &Machine, user: &str, from: &str, password: &str, code: &str) -> bool {
    machine.ssh(user, from, "keyboard-interactive", &format!("{password}:{code}")).code == 0
}

#[test]
fn wrong_passwords_lock_and_a_clean_login_passes_under_on_error_deny() {
    let Some(machine) = machine("") else { return };
    let code = code(&machine);
    assert_protected(&machine, "alice", |from, password| {
        login(&machine, "alice", from, password, &code)
    });
}

#[test]
fn wrong_codes_lock() {
    let Some(machine) = machine("") else { return };
    let right = code(&machine);
    assert_protected(&machine, "alice", |from, answer| {
        login(&machine, "alice", from, PASSWORD, if answer == PASSWORD { &right } else { "1" })
    });
    assert_has(machine.logged("event=2FA_LOCK_TRIGGERED"), "user=alice");
}

#[test]
fn with_nullok_a_user_who_has_no_secret_needs_only_the_password() {
    let Some(machine) = machine("nullok") else { return };
    (0..6).for_each(|_| assert!(login(&machine, "bob", OWNER, PASSWORD, "")));
    assert_protected(&machine, "bob", |from, password| login(&machine, "bob", from, password, ""));
    assert!(!login(&machine, "alice", OWNER, PASSWORD, "1"));
}
