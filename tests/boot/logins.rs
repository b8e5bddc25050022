//! sshd, getty, sudo-rs and run0, and what auditd and wtmpdb see of them.

use tierlock_tests::*;

use crate::guest::*;

#[test]
#[ignore = "make test-boot"]
fn people_log_in_and_guessers_do_not() {
    let guest = Guest::boot("logins", "");
    guest.take(&[
        ssh_spares_the_owner_and_auditd_hears_of_the_lock,
        getty_stays_open_to_the_owner,
        run0_stays_open_to_the_owner,
        polkits_helper_as_a_sandboxed_service_does_too,
        getty_counts_and_locks_but_never_root,
        import_logins_reads_wtmpdb,
        Guest::assert_healthy,
        // Last, as its limits make the module complain.
        sudo_rs_counts_and_locks,
    ]);
}

fn ssh_spares_the_owner_and_auditd_hears_of_the_lock(guest: &Guest) {
    assert!(guest.ssh("alice", OWNER, PASSWORD));
    guest.lock_over_ssh("alice");
    assert!(guest.ssh("alice", OWNER, PASSWORD));
    for record in ["ANOM_LOGIN_FAILURES", "RESP_ACCT_LOCK"] {
        let found = guest.wait_until(&format!("ausearch --input-logs -m {record}"));
        assert_has(found, "sshd");
    }
}

fn getty_stays_open_to_the_owner(guest: &Guest) {
    assert!(guest.log_in("alice", PASSWORD).ends_with("$ "));
}

fn run0_stays_open_to_the_owner(guest: &Guest) {
    guest.type_line("run0 --background= id");
    guest.expect(&["Password: "]);
    // polkit prompts first, and discards what is typed before it has turned the echo off.
    guest.wait_until("stty -F /dev/ttyS1 | grep -w -- -echo");
    guest.type_line(PASSWORD);
    assert_has(guest.expect(&["$ "]), "uid=0(root)");
    guest.type_line("exit");
}

/// From polkit 127 on, systemd starts the helper this way. Debian 13's is still setuid.
fn polkits_helper_as_a_sandboxed_service_does_too(guest: &Guest) {
    let successes = || {
        let log = guest.sh("tierlock log --json --user alice --event LOGIN_SUCCESS").ok();
        log.matches("polkit-1").count()
    };
    let before = successes();
    guest.sh(&format!(
        "printf 'cookie\\n{PASSWORD}\\n' | systemd-run --pipe --collect -p ProtectSystem=strict \
         /usr/lib/polkit-1/polkit-agent-helper-1 alice"
    ));
    assert_eq!(successes(), before + 1);
}

/// Its prompt goes to a pipe, as a limit on file size would end it there.
fn sudo_rs_counts_and_locks(guest: &Guest) {
    let sudo = |limit: &str, password: &str| {
        guest.sh(&format!(
            "set -o pipefail; echo '{password}' | {AS_ALICE} prlimit {limit} sudo-rs -S id 2>&1 | cat"
        ))
    };
    assert_has(sudo("--core=0", PASSWORD).ok(), "uid=0(root)");
    for limit in ["--core=0", "--fsize=0", "--as=200000000", "--nofile=20", "--core=0"] {
        assert_has(sudo(limit, "wrong").stdout.to_lowercase(), "password");
    }
    let refused = sudo("--core=0", PASSWORD);
    assert_ne!(refused.code, 0);
    assert_has(refused.text(), "temporarily locked");
    guest.sh("tierlock reset alice; ausearch --input-logs -m USER_MGMT | grep tierlock").ok();
    sudo("--core=0", PASSWORD).ok();
}

fn getty_counts_and_locks_but_never_root(guest: &Guest) {
    guest.set_policy("account.tiers = [{ failures = 2, lock = \"15m\" }]");
    (0..2).for_each(|_| assert_has(guest.log_in("root", "wrong"), "Login incorrect"));
    assert!(guest.log_in("root", PASSWORD).ends_with("# "));
    guest.type_line("exit");

    guest.log_in("bob", "wrong");
    assert_has(guest.log_in("bob", "wrong"), "temporarily locked for 15 minutes");
    assert_eq!(guest.sh("tierlock check bob --from console").code, 1);
    guest.set_policy("");
}

fn import_logins_reads_wtmpdb(guest: &Guest) {
    guest.sh(&format!("ip address add {HOME}/32 dev lo")).ok();
    guest.sh(&format!("{} -tt true", ssh_command("user1", HOME, PASSWORD))).ok();
    guest.sh("tierlock forget user1; rm /var/log/wtmp").ok();
    let is_familiar = || guest.sh("tierlock status user1 --json").stdout.contains(HOME);
    guest.lock_over_ssh("user1");
    assert!(!is_familiar());
    guest.sh("tierlock import logins").ok();
    assert!(is_familiar() && guest.ssh("user1", HOME, PASSWORD));
}
