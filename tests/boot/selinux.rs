//! Debian's SELinux policy, enforcing.

use tierlock_tests::*;

use crate::guest::*;
use crate::units::a_sandboxed_service_is_protected_through_the_broker;

#[test]
#[ignore = "make test-boot"]
fn confined_services_are_protected() {
    // The boot is permissive, so that only denials of ours can fail the test.
    let guest = Guest::boot("selinux", "security=selinux selinux=1 enforcing=0");
    guest.sh("setenforce 1; systemctl restart tierlock-broker.socket tierlock-broker").ok();
    assert_has(guest.sh("ps -o label= -C sshd").ok(), ":sshd_t:");
    guest.take(&[
        vsftpd_begins_the_journal_and_locks,
        sshd_and_login_record_what_they_see,
        a_sandboxed_service_is_protected_through_the_broker,
        Guest::assert_healthy,
        nothing_of_ours_was_denied,
        every_domain_that_may_write_pam_faillocks_files_is_listed,
        doctor_notices_when_selinux_keeps_logins_from_being_recorded,
    ]);
}

fn vsftpd_begins_the_journal_and_locks(guest: &Guest) {
    guest.sh("find /var/log/tierlock /var/lib/tierlock -maxdepth 1 -type f -delete; systemctl start vsftpd").ok();
    let ftp = |password: &str| {
        guest
            .sh(&format!(
                "curl -sS --head --interface {GUESSER} -u 'user1:{password}' ftp://127.0.0.1/"
            ))
            .code
    };
    const DENIED: i32 = 67;
    guest.wait_until("ss -Hltn sport = 21 | grep .");
    (0..5).for_each(|_| assert_eq!(ftp("wrong"), DENIED));
    assert_has(guest.sh("tierlock log --event ACCOUNT_LOCKED_TEMP").ok(), "user1");
    assert_eq!(guest.sh("stat -c '%a %G' /var/log/tierlock/*.jsonl").ok(), "640 tierlock\n");
    guest.sh("tierlock reset --all").ok();
}

/// The policy's compiler drops each rule that ours makes redundant, so any other names a domain that
/// we lack.
fn every_domain_that_may_write_pam_faillocks_files_is_listed(guest: &Guest) {
    let rules = guest.sh("sesearch -A -t faillog_t -dt -c file -p write").ok();
    let writers: Vec<&str> = rules.lines().filter_map(|rule| rule.split(' ').nth(1)).collect();
    assert_eq!(writers, ["tierlock_domain"]);
}

/// These are the labels that the folders get without our module.
fn doctor_notices_when_selinux_keeps_logins_from_being_recorded(guest: &Guest) {
    guest.sh("systemctl stop tierlock-broker.socket tierlock-broker").ok();
    guest.sh("chcon -R -t var_lib_t /var/lib/tierlock; chcon -R -t var_log_t /var/log/tierlock; chcon -R -t var_run_t /run/tierlock").ok();
    (0..5).for_each(|_| assert!(!guest.ssh("user5", GUESSER, "wrong")));
    let found: Vec<_> =
        guest.doctor().iter().map(|it| format!("{} {}", it["severity"], it["id"])).collect();
    assert_has(found.join("\n"), r#""fault" "unrecorded-logins""#);
    assert_has(found.join("\n"), r#""warning" "selinux-label""#);
    let as_a_service = guest.sh("systemd-run --wait -u doctor -p StandardOutput=file:/run/doctor tierlock doctor || true; cat /run/doctor");
    assert_has(as_a_service.ok(), "systemd's journal cannot be read");

    guest.sh("restorecon -R /var/lib/tierlock /var/log/tierlock /run/tierlock").ok();
    guest.lock_over_ssh("user5");
    assert!(guest.doctor().iter().all(|finding| finding["id"] == "sshd-messages"));
}

fn sshd_and_login_record_what_they_see(guest: &Guest) {
    assert!(guest.ssh("alice", OWNER, PASSWORD));
    guest.lock_over_ssh("alice");
    assert!(guest.ssh("alice", OWNER, PASSWORD));
    assert_has(guest.log_in("bob", "wrong"), "Login incorrect");
    assert!(guest.log_in("bob", PASSWORD).ends_with("$ "));
    assert_has(guest.sh("tierlock log --user bob --event LOGIN_FAILED").ok(), "console");
}

fn nothing_of_ours_was_denied(guest: &Guest) {
    assert_eq!(
        guest
            .sh("grep -E 'denied.*(faillog_t|tierlock).*permissive=0' /var/log/audit/audit.log")
            .stdout,
        ""
    );
}
