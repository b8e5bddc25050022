//! The real sshd, sudo and su, with pam_unix and no config file.

use tierlock_tests::*;

const OWNER: &str = "127.0.0.2";
const GUESSER: &str = "127.0.0.3";
const INTERACTIVE: &str = "keyboard-interactive";

#[test]
fn five_wrong_passwords_against_sshd_lock_the_account_until_it_is_reset() {
    let Some(machine) = Machine::new() else { return };
    machine.start_sshd("");
    machine.ssh("alice", OWNER, "password", PASSWORD).ok();
    for _ in 0..5 {
        assert_eq!(machine.ssh("alice", GUESSER, "password", "wrong").code, 255);
    }
    assert_eq!(machine.ssh("alice", GUESSER, "password", PASSWORD).code, 255);
    let line = machine.logged("event=ACCOUNT_LOCKED_TEMP");
    assert!(line.starts_with("<84>"), "authpriv.warning: {line}");
    assert_has(&line, "pam_tierlock(sshd:auth): ");
    assert_has(&line, "source=127.0.0.3");
    assert_has(machine.sh("tierlock status alice").ok(), "alice is locked");

    machine.ssh("alice", OWNER, "password", PASSWORD).ok();
    machine.ssh("alice", GUESSER, "publickey", "").ok();
    assert_eq!(machine.failures("alice"), 5, "a key forgives nothing");

    machine.sh("tierlock reset alice").ok();
    assert_has(machine.logged("event=ACCOUNT_UNLOCKED_MANUAL"), " by=root");
    machine.ssh("alice", GUESSER, "password", PASSWORD).ok();
    let modes =
        machine.sh("stat -c '%a %U' /var/lib/tierlock{,/data.mdb,/key} /var/log/tierlock/*").ok();
    assert_eq!(modes, "700 root\n600 root\n600 root\n640 root\n");
}

#[test]
fn keyboard_interactive_shows_the_message_and_forgives() {
    let Some(machine) = Machine::new() else { return };
    machine.start_sshd("");
    machine.ssh("alice", OWNER, INTERACTIVE, "wrong");
    machine.ssh("alice", OWNER, INTERACTIVE, PASSWORD).ok();
    assert_eq!(machine.failures("alice"), 0);

    for _ in 0..4 {
        assert_lacks(machine.ssh("alice", GUESSER, INTERACTIVE, "wrong").stderr, "locked");
    }
    assert_has(
        machine.ssh("alice", GUESSER, INTERACTIVE, "wrong").stderr,
        "temporarily locked for 15 minutes",
    );
    let refused = machine.ssh("alice", GUESSER, INTERACTIVE, PASSWORD);
    assert_eq!(refused.code, 255);
    assert_has(refused.stderr, "Try again in 15 minutes");
}

#[test]
fn sshds_empty_probe_is_no_failure_and_a_key_after_a_wrong_password_forgives_nothing() {
    let Some(machine) = Machine::new() else { return };
    machine.start_sshd("PermitEmptyPasswords yes\nUseDNS yes");
    machine.ssh("alice", "127.0.0.1", "password,publickey", "wrong").ok();
    let sources = &machine.status("alice")["sources"];
    assert_eq!(json!([sources[0]["source"], sources[0]["failures"]]), json!(["127.0.0.1", 1]));
}

#[test]
fn sudo_counts_wrong_passwords_but_not_cancelled_prompts() {
    let Some(machine) = Machine::new() else { return };
    let sudo = |input: &str| machine.sh_as("alice", &format!("printf '{input}' | sudo -S id -u"));
    assert_eq!(sudo("").code, 1);
    assert_eq!(machine.failures("alice"), 0);
    assert_eq!(sudo(r"wrong\ncorrect horse\n").ok(), "0\n");
    assert_eq!(machine.failures("alice"), 0);

    sudo(r"a\nb\nc\n");
    assert_has(sudo(r"d\ne\n").stderr, "temporarily locked for 15 minutes");
    assert_eq!(sudo(r"correct horse\n").code, 1);
    assert_eq!(machine.status("alice")["sources"][0]["source"], "local");
}

#[test]
fn su_locks_the_guesser_out_and_leaves_the_owners_sudo_alone() {
    let Some(machine) = Machine::new() else { return };
    let su = |user, password| {
        machine.sh_as("bob", &format!("umask 777; echo '{password}' | su {user} -c 'id -un'"))
    };
    assert_eq!(su("root", PASSWORD).ok(), "root\n");
    for _ in 0..5 {
        assert_eq!(su("alice", "wrong").code, 1);
    }
    assert_has(su("alice", PASSWORD).text(), "temporarily locked");
    machine.sh_as("alice", "echo 'correct horse' | sudo -S true").ok();
    assert_eq!(machine.sh("stat -c '%a %G' /var/log/tierlock{,/*}").ok(), "750 root\n640 root\n");

    su("bob", "wrong");
    machine.sh_as("bob", "sudo -n true").ok();
    assert_eq!(machine.failures("bob"), 1, "NOPASSWD forgives nothing");
}

#[test]
fn a_user_cannot_make_a_key_login_pass_for_a_password() {
    let Some(machine) = Machine::enabled() else { return };
    assert_has(machine.sh("cat /etc/pam.d/sshd").ok(), "user_readenv=1");
    machine.start_sshd("");
    let forge = "echo 'TIERLOCK_PASSED DEFAULT=\"$PROOF\"' >~alice/.pam_environment";
    for proof in ["true 0", "true 0 0"] {
        machine.sh(&forge.replace("$PROOF", proof)).ok();
        machine.ssh("alice", GUESSER, "publickey", "").ok();
    }
    assert_lacks(machine.sh("tierlock log --json").ok(), "LOGIN_SUCCESS");
    machine.ssh("alice", OWNER, INTERACTIVE, PASSWORD).ok();
    assert_eq!(machine.status("alice")["open_from"], json!(["console", "local", OWNER]));
    assert_lacks(machine.sh("tierlock log --json").ok(), "otp");
}

#[test]
fn logins_that_sshd_ends_while_the_verifier_hangs_lock_nobody() {
    let Some(machine) = Machine::new() else { return };
    machine.start_sshd("LoginGraceTime 3\nMaxStartups 50");
    machine.ssh("alice", OWNER, "password", PASSWORD).ok();
    let hang = "pam_exec.so expose_authtok /bin/sh -c [echo >>/run/entered; sleep 100]";
    machine.set_stack(&stacks::DEBIAN.replacen("pam_unix.so", hang, 1));
    std::thread::scope(|scope| {
        for (from, method) in [(OWNER, "password"), (GUESSER, INTERACTIVE)].repeat(5) {
            let machine = &machine;
            scope.spawn(move || assert_eq!(machine.ssh("alice", from, method, PASSWORD).code, 255));
        }
    });
    assert!(machine.sh("cat /run/entered").ok().len() >= 5, "they got as far as the verifier");
    machine.set_stack(stacks::DEBIAN);
    assert_eq!(machine.failures("alice"), 0);
    [OWNER, GUESSER]
        .iter()
        .for_each(|from| drop(machine.ssh("alice", from, "password", PASSWORD).ok()));
}
