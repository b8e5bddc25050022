//! Failures that no `authfail` line reports, and those in which nothing was asked.

use tierlock_tests::*;

/// RHEL's stack as a substack, and Debian's, each with a code module and no line of ours after it.
fn hosts() -> [Host; 2] {
    [stacks::RHEL, stacks::DEBIAN].map(|stack| {
        let host = Host::with_stack(stack, "");
        host.set_stack("shared", stack, "nodelay");
        let shared = host.path("pam.d/shared").display().to_string();
        let with_code = format!(
            "auth substack {shared}\nauth required pam_unix.so code\naccount include {shared}"
        );
        host.set_stack("sshd", &with_code, "");
        host
    })
}

#[test]
fn a_right_password_with_its_code_prompt_cancelled_counts_nothing() {
    for host in hosts() {
        let alice = host.login("alice").from(STRANGER).service("sshd");
        for _ in 0..6 {
            assert_eq!(alice.answering(&[PASSWORD]).prompts, ["Password: ", "Code: "]);
            alice.answering(&[PASSWORD, ""]);
        }
        assert_eq!(host.status("alice")["sources"], json!([]));
    }
}

#[test]
fn wrong_codes_that_no_line_reports_lock_under_their_own_name() {
    for host in hosts() {
        let alice = host.login("alice").from(STRANGER).service("sshd");
        (0..4).for_each(|_| assert_eq!(alice.answering(&[PASSWORD, "0"]).message(), ""));
        assert_has(
            alice.answering(&[PASSWORD, "0"]).message(),
            "15 minutes after too many failed logins.",
        );
        assert_has(alice.answering(&[PASSWORD, CODE]).message(), "after too many failed logins.");
        assert_has(host.tierlock("status alice").ok(), "failed logins");
        let failed = host.events("LOGIN_FAILED");
        assert!(
            failed.len() == 5
                && failed.iter().all(|it| it["reason"] == "UNREPORTED" && it["factor"] == "otp")
        );
    }
}

#[test]
fn only_a_whole_success_through_the_same_service_forgives_them() {
    for host in hosts() {
        let alice = host.login("alice").from(HOME);
        (0..3).for_each(|_| drop(alice.clone().service("sshd").answering(&[PASSWORD, "0"])));
        alice.assert_open();
        assert_eq!(host.counter("alice", "otp"), 3);
        assert!(alice.service("sshd").answering(&[PASSWORD, CODE]).passed());
        assert_eq!(host.status("alice")["sources"], json!([]));
    }
}

#[test]
fn a_wrong_password_and_then_a_wrong_code_count_once() {
    for host in hosts() {
        host.login("alice").from(HOME).service("sshd").answering(&["wrong", "0"]);
        assert_eq!([host.counter("alice", "password"), host.counter("alice", "otp")], [1, 0]);
    }
}

#[test]
fn a_missed_push_counts_as_a_second_factor() {
    let host = Host::with_stack(&format!("{}\nauth required pam_deny.so", stacks::DEBIAN), "");
    host.login("alice").from(HOME).assert_refused();
    assert_eq!([host.counter("alice", "password"), host.counter("alice", "otp")], [0, 1]);
}

#[test]
fn a_right_password_that_another_module_refuses_never_locks_a_familiar_source() {
    let no = "auth required pam_deny.so";
    let (before, after) =
        (format!("{no}\n{}", stacks::DEBIAN), format!("{}\n{no}", stacks::DEBIAN));
    // Here no line of ours runs after the password, so the first try counts and its repeats do not.
    let unseen = format!("auth substack SHARED\n{no}");
    for (stack, counted) in [(before, 0), (after, 0), (unseen, 1)] {
        let host = Host::with_stack(stacks::RHEL, "");
        host.set_stack(
            "imap",
            &stack.replace("SHARED", host.path("pam.d/login").to_str().unwrap()),
            "nodelay",
        );
        let alice = host.login("alice").from(HOME);
        alice.assert_open();
        (0..20)
            .for_each(|_| assert_eq!(alice.clone().service("imap").assert_refused().message(), ""));
        assert_eq!(host.failures("alice") + host.counter("alice", "otp"), counted);
        assert!(host.events("LOGIN_FAILED").iter().all(|it| it["reason"] == "UNREPORTED"));
        assert_has(alice.service("imap").fail(9).message(), "locked");
    }
}

#[test]
fn guesses_that_no_line_reports_count_at_a_familiar_source_too() {
    let host = Host::with_stack(
        "auth required pam_tierlock.so preauth\nauth required pam_unix.so\naccount required pam_unix.so",
        "",
    );
    let alice = host.login("alice").from(HOME);
    alice.assert_open();
    assert_has(alice.fail(9).message(), "after too many failed logins");
}

/// In RHEL's stack nothing says that the password has passed, and a second prompt may as well be
/// how a guesser learns that it has not.
#[test]
fn killing_su_at_the_next_prompt_counts_only_while_no_line_has_seen_the_password_pass() {
    for (host, counted) in hosts().into_iter().zip([1, 0]) {
        let mut session = host.login("alice").by_uid(1002).service("sshd").start();
        session.open_prompt();
        session.answer(PASSWORD);
        assert_eq!(session.report(), Some(Report::Prompt("Code: ".into())));
        session.signal(nix::sys::signal::Signal::SIGKILL);
        drop(session);
        assert_eq!(host.failures("alice") + host.counter("alice", "otp"), counted);
    }
}

#[test]
fn a_broken_fingerprint_reader_counts_toward_the_first_tier_only() {
    let host = Host::new("account.daily_ceiling = 12");
    host.set_stack(
        "fingerprint",
        &stacks::DEBIAN.replacen("pam_unix.so", "pam_deny.so", 1),
        "nodelay",
    );
    for login in [host.login("alice").at_console(), host.login("bob").from(HOME)] {
        for _ in 0..4 {
            let locked = login.clone().service("fingerprint").fail(5);
            assert_has(
                locked.message(),
                "account is temporarily locked for 15 minutes after too many failed logins",
            );
            host.wait("15m");
        }
        assert_eq!(login.fail(4).message(), "");
        login.assert_open();
    }
    assert_eq!(host.events("LOGIN_FAILED")[0]["reason"], "NOTHING_ASKED");
}

#[test]
fn a_password_after_a_broken_reader_counts_in_full_even_if_no_line_reports_it() {
    let stack = "auth required pam_tierlock.so preauth\nauth [default=ignore] pam_tierlock.so authfail\nauth required pam_unix.so";
    let host = Host::with_stack(
        stack,
        "account.tiers = [{ failures = 99, lock = \"1m\" }, { failures = 3, within = \"1d\", lock = \"1d\" }]",
    );
    assert_has(host.login("alice").from(HOME).fail(3).message(), "24 hours");
}
