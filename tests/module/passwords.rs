//! Stale passwords, and changing one.

use tierlock_tests::*;

const FREE_REPEATS: &str = "account.count_repeats = false";

fn retry(login: &Login, password: &str, times: u32) {
    let mut session = login.start();
    (0..times).for_each(|_| assert!(!session.log_in(&[password]).passed()));
}

#[test]
fn one_stale_password_counts_once_and_five_different_ones_lock() {
    let host = Host::new(FREE_REPEATS);
    let mail = host.login("alice").from(HOME).service("imap");
    retry(&mail, "last year's", 30);
    assert_eq!(host.failures("alice"), 1);
    assert_lacks(host.everything_kept(), "last year");
    assert_has(mail.fail(4).message(), "15 minutes");

    let counting = Host::new("");
    retry(&counting.login("alice").from(HOME), "last year's", 5);
    assert!(counting.is_locked("alice"));
}

#[test]
fn the_same_first_answer_does_not_make_guesses_at_a_second_verifier_free() {
    let second = "auth [success=3 default=ignore] pam_unix.so\nauth [success=2 default=ignore] pam_unix.so private";
    let stack = format!(
        "auth required pam_tierlock.so preauth\n{second}\nauth [default=die] pam_tierlock.so authfail"
    );
    let host = Host::with_stack(&stack, FREE_REPEATS);
    (0..5).for_each(|n| {
        drop(host.login("alice").from(HOME).answering(&["same", &format!("guess {n}")]))
    });
    assert!(host.is_locked("alice"));
}

#[test]
fn a_stale_password_counts_once_for_as_long_as_it_is_retried() {
    let host = Host::new(&format!("{FREE_REPEATS}\naccount.reset_after = \"2d\""));
    let mail = host.login("alice").from(HOME).service("imap");
    retry(&mail, "old", 1000);
    for _ in 0..6 {
        host.wait("7h");
        retry(&mail, "old", 1);
    }
    assert_eq!(host.failures("alice"), 1);
    host.wait("24h");
    retry(&mail, "old", 1);
    assert_eq!(host.events("LOGIN_FAILED").iter().filter(|it| it["attempts"] == 1).count(), 2);
}

#[test]
fn behind_sshd_repeats_show_nothing_about_who_exists() {
    let Some(machine) = Machine::new() else { return };
    machine
        .set_policy(&format!("{FREE_REPEATS}\nsource.tiers = []\ndelay = {{ min = 0, max = 0 }}"));
    machine.start_sshd("");
    machine.ssh("bob", "127.0.0.2", "password", PASSWORD).ok();
    for (user, from, counted) in
        [("alice", "127.0.0.3", 3), ("ghost", "127.0.0.3", 3), ("bob", "127.0.0.2", 1)]
    {
        (0..3).for_each(|_| drop(machine.ssh(user, from, "password", "stale")));
        assert_eq!(machine.failures(user), counted, "{user}");
    }
}

#[test]
fn sshds_stand_in_for_a_password_is_never_taken_for_a_repeat() {
    let host = Host::new(FREE_REPEATS);
    let root = host.login("root").from(HOME).service("sshd");
    root.assert_open();
    retry(&root, "\x08\n\r\x7fINCO", 5);
    assert!(host.is_locked("root"));
}

#[test]
fn a_completed_password_change_lifts_automatic_locks_and_a_failed_one_nothing() {
    let carries_on = stacks::DEBIAN.replace("password requisite", "password required");
    for stack in [stacks::DEBIAN, stacks::RHEL_SAMPLE, &carries_on] {
        let host = Host::with_stack(stack, "");
        let alice = host.login("alice").from(STRANGER);
        alice.fail(5);
        let change_to =
            |password| host.login("alice").start().call(&Order::ChangePassword, &[password]);
        assert!(!change_to("short").passed());
        alice.assert_refused();

        assert!(change_to("a long new one").passed());
        assert_eq!(alice.fail(4).message(), "");
        assert_eq!(host.events("ACCOUNT_UNLOCKED_MANUAL")[0]["by"], "password-change");
    }
}

#[test]
fn the_real_passwd_lifts_a_lock() {
    let Some(machine) = Machine::new() else { return };
    machine.set_policy("account.tiers = [{ failures = 1, lock = \"1h\" }]");
    machine.sh_as("bob", "echo wrong | su alice");
    assert_ne!(machine.sh(r"printf 'one\ntwo\n' | passwd alice").code, 0);
    assert_eq!(machine.status("alice")["locked"], true);
    machine.sh(r"printf 'new\nnew\n' | passwd alice").ok();
    machine.sh_as("bob", "echo new | su alice -c true").ok();
}
