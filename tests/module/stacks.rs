//! What counts and what forgives, in each stack that the module must work in.

use tierlock_tests::stacks::{self, without};
use tierlock_tests::*;

fn in_every_stack(scenario: impl Fn(&Host, &str)) {
    for stack in stacks::ALL {
        println!("in this stack:{stack}");
        scenario(&Host::with_stack(stack, ""), stack);
    }
}

#[test]
fn a_locked_attempt_looks_the_same_right_or_wrong() {
    in_every_stack(|host, _| {
        let alice = host.login("alice").from(STRANGER);
        assert_has(alice.fail(5).message(), "temporarily locked for 15 minutes");
        let refused = alice.assert_refused();
        assert_has(refused.message(), "temporarily locked");
        assert_eq!(refused, alice.wrong());
        assert_eq!((host.failures("alice"), host.events("LOGIN_REFUSED").len()), (5, 2));
    });
}

#[test]
fn a_success_forgives_its_own_failures_and_lifts_no_lock() {
    in_every_stack(|host, _| {
        let [home, stranger] = [HOME, STRANGER].map(|source| host.login("alice").from(source));
        home.assert_open();
        host.login("bob").from(HOME).fail(2);
        home.fail(4);
        stranger.fail(5);
        // Screen lockers skip the account phase.
        assert!(home.start().call(&Order::Authenticate { flags: 0 }, &[PASSWORD]).passed());

        assert_eq!(host.failures(&format!("alice --source {HOME}")), 0);
        assert_eq!([host.failures("alice"), host.failures("bob")], [5, 2]);
        stranger.assert_refused();
    });
}

#[test]
fn a_right_password_in_an_authentication_that_fails_forgives_nothing() {
    in_every_stack(|host, stack| {
        let alice = host.login("alice").from(STRANGER);
        alice.fail(3);
        host.set_stack("password", stack, "nodelay");
        let both = format!(
            "auth substack {}\nauth required pam_unix.so code\n",
            host.path("pam.d/password").display()
        );
        host.set_stack("login", &both, "");

        assert!(!alice.answering(&[PASSWORD, "000000"]).passed());
        assert_eq!(host.failures("alice"), 3);
        assert!(alice.start().call(&Order::Authenticate { flags: 0 }, &[PASSWORD, CODE]).passed());
        assert_eq!(host.failures("alice"), 0);
    });
}

#[test]
fn keys_and_cron_forgive_nothing_and_pass_a_lock() {
    in_every_stack(|host, _| {
        let alice = host.login("alice").from(STRANGER);
        alice.fail(3);
        let mut password_then_key = alice.start();
        password_then_key.log_in(&["wrong"]);
        assert!(password_then_key.call(&Order::Account, &[]).passed());
        assert!(alice.by_key().passed());
        assert_eq!(host.failures("alice"), 4);

        password_then_key.log_in(&["wrong"]);
        password_then_key.log_in(&["wrong"]);
        assert!(password_then_key.call(&Order::Account, &[]).passed());
        assert!(host.login("alice").service("cron").tty("cron").by_key().passed());
        alice.assert_refused();
    });
}

#[test]
fn every_failure_counts_unless_nothing_was_answered() {
    in_every_stack(|host, stack| {
        let alice = host.login("alice").from(STRANGER);
        for (verifier, counted) in [("pam_unix.so", 1), ("pam_unix.so private", 2)] {
            host.set_stack("login", &stack.replace("pam_unix.so", verifier), "nodelay");
            assert!(!alice.answering(&[]).passed(), "cancelled");
            assert!(!alice.answering(&[""]).passed());
            alice.wrong();
            assert_eq!(host.failures("alice"), counted);
        }
        host.set_stack("login", &stack.replace("pam_unix.so", "pam_deny.so"), "nodelay");
        assert_eq!(alice.wrong().prompts.len(), 0);
        assert_eq!(host.failures("alice"), 3);
    });
}

#[test]
fn a_prompt_opened_before_the_lock_is_refused_and_reveals_nothing() {
    in_every_stack(|host, _| {
        let alice = host.login("alice").from(STRANGER);
        let mut waiting = [PASSWORD, "wrong"].map(|answer| (alice.start(), answer));
        waiting.iter_mut().for_each(|(session, _)| session.open_prompt());
        alice.fail(5);

        let [right, wrong] = waiting.map(|(mut session, answer)| {
            session.answer(answer);
            session.finish(&[])
        });
        assert!(!right.passed());
        assert_has(right.message(), "temporarily locked");
        assert_eq!(right, wrong);
        assert_eq!(host.failures("alice"), 5);
    });
}

#[test]
fn a_lock_that_begins_while_the_verifier_works_still_refuses() {
    in_every_stack(|host, stack| {
        let alice = host.login("alice").from(STRANGER);
        // This line stands for a slow verifier: it waits until the test opens the pipe.
        let (pipe, entered) = (host.path("pipe"), host.path("entered"));
        nix::unistd::mkfifo(&pipe, nix::sys::stat::Mode::S_IRWXU).unwrap();
        let slow = format!(
            "pam_exec.so expose_authtok /bin/sh -c [: >{}; cat {}]",
            entered.display(),
            pipe.display()
        );
        host.set_stack("slow", &stack.replacen("pam_unix.so", &slow, 1), "nodelay");
        let mut session = alice.clone().service("slow").start();
        session.open_prompt();
        session.answer(PASSWORD);
        eventually("the verifier", || entered.exists().then_some(()));
        // Another circle has a queue of its own, and its lock reaches this one.
        host.login("alice").at_console().fail(5);
        std::fs::write(&pipe, "").unwrap();

        let outcome = session.finish_login(&[]);
        assert!(!outcome.passed());
        assert_has(outcome.message(), "temporarily locked");
    });
}

#[test]
fn parallel_failures_all_count_until_the_lock_and_parallel_logins_all_pass() {
    in_every_stack(|host, _| {
        let at_once = |login: Login, answer| {
            let mut sessions: Vec<_> = (0..12).map(|_| login.start()).collect();
            sessions.iter_mut().for_each(Session::open_prompt);
            sessions.iter_mut().for_each(|session| session.answer(answer));
            sessions
                .iter_mut()
                .map(|session| session.finish_login(&[]))
                .filter(Outcome::passed)
                .count()
        };
        assert_eq!(at_once(host.login("bob").from(HOME), PASSWORD), 12);
        assert_eq!(at_once(host.login("bob").by_uid(1002), PASSWORD), 12);
        assert_eq!(at_once(host.login("alice").from(STRANGER), "wrong"), 0);
        assert_eq!((host.failures("alice"), host.events("LOGIN_REFUSED").len()), (5, 7));
    });
}

#[test]
fn strangers_guessing_in_parallel_do_not_outrun_the_lock() {
    let host =
        Host::with_stack(&stacks::RHEL.replace("nullok", "slow"), "distributed.enabled = false");
    let mut sessions: Vec<_> =
        (0..13).map(|n| host.login("alice").from(format!("203.0.113.{n}")).start()).collect();
    sessions.iter_mut().for_each(Session::open_prompt);
    let mut last = sessions.pop().unwrap();
    sessions.iter_mut().for_each(|session| session.answer("wrong"));
    eventually("five guesses to be under way", || {
        (host.spilled() + host.failures("alice") as usize >= 10 || host.is_locked("alice"))
            .then_some(())
    });
    host.wait("1s");
    last.answer(PASSWORD);
    assert!(!last.finish(&[]).passed());
}

#[test]
fn a_failure_that_skips_the_authfail_line_counts_all_the_same() {
    let host = Host::with_stack(
        &stacks::DEBIAN.replace("success=2 default=ignore", "success=2 default=die"),
        "",
    );
    host.login("alice").from(STRANGER).fail(5);
    host.login("alice").from(STRANGER).assert_refused();
}

#[test]
fn root_is_locked_like_anyone_except_at_the_console() {
    in_every_stack(|host, _| {
        let console = host.login("root").at_console();
        assert_eq!(console.fail(12).message(), "");
        assert_eq!((host.failures("root"), host.events("LOGIN_FAILED").len()), (0, 12));

        host.login("root").from(STRANGER).fail(5);
        host.login("root").from(STRANGER).assert_refused();
        host.login("root").by_uid(1001).assert_open();
        console.assert_open();
    });
}

#[test]
fn faillocks_first_stack_works_without_its_optional_line() {
    let host = Host::with_stack(&without(stacks::FAILLOCK_AUTHSUCC, "preauth"), "");
    let alice = host.login("alice").from(STRANGER);
    alice.fail(4);
    alice.answering(&[""]);
    alice.assert_open();
    assert_has(alice.fail(5).message(), "15 minutes");
    assert_eq!(alice.assert_refused(), alice.wrong());
}

#[test]
fn a_wrong_password_is_refused_with_a_line_deleted_or_the_module_missing() {
    let missing = [stacks::DEBIAN, stacks::RHEL_SAMPLE]
        .map(|it| it.replace("pam_tierlock.so", "pam_missing.so"));
    let cut = ["preauth", "authfail", "authsucc"].map(|line| without(stacks::DEBIAN, line));
    for stack in cut.iter().chain(&missing) {
        assert!(
            !Host::with_stack(stack, "")
                .login("alice")
                .from(STRANGER)
                .answering(&["wrong"])
                .passed()
        );
    }
    missing
        .iter()
        .for_each(|it| Host::with_stack(it, "").login("alice").from(STRANGER).assert_open());
}

#[test]
fn a_sufficient_authsucc_after_authfail_lets_nobody_in() {
    let stack = "auth optional pam_unix.so\nauth optional pam_tierlock.so authfail\n\
                 auth sufficient pam_tierlock.so authsucc\nauth required pam_deny.so\naccount required pam_permit.so\n";
    assert!(
        !Host::with_stack(stack, "").login("alice").from(STRANGER).answering(&["wrong"]).passed()
    );
}

#[test]
fn faillocks_arguments_keep_their_meaning() {
    let host = Host::new("");
    let args = "nodelay deny=3 fail_interval=60 unlock_time=600 root_unlock_time=120 audit no_log_info typo";
    host.set_stack("login", stacks::DEBIAN, args);
    let alice = host.login("alice").from(STRANGER);
    alice.fail(2);
    host.wait("1m");
    assert_eq!(alice.fail(2).message(), "");
    assert_has(alice.wrong().message(), "for 10 minutes");
    assert_has(host.login("root").at_console().fail(3).message(), "for 2 minutes");
    host.login("ghost").from(ELSEWHERE).wrong();
    host.login("bob").from(HOME).assert_open();
    assert_has(host.syslog(), "user=ghost");
    assert_has(host.syslog(), "ignoring the argument \"typo\"");
    assert_lacks(host.syslog(), "level=INFO");

    let dir = host.path("tallies");
    host.set_stack(
        "login",
        stacks::DEBIAN,
        &format!("nodelay deny=12 unlock_time=0 admin_group=wheel dir={}", dir.display()),
    );
    let carol = host.login("carol").at_console();
    assert_eq!(carol.fail(11).message(), "");
    assert_has(carol.wrong().message(), "until it is reset");
    assert_eq!(host.login("bob").at_console().fail(12).message(), "");
    assert!(dir.join("data.mdb").exists());
}
