//! Many answers at once, with a verifier that takes as long as the test likes.

use nix::sys::signal::Signal;
use tierlock_tests::*;

fn kill_all(sessions: Vec<Session>) {
    sessions.iter().for_each(|session| session.signal(Signal::SIGKILL));
}

#[test]
fn right_passwords_all_pass_however_slow_the_verifier_and_none_waits_for_ever() {
    let host = Host::new("");
    let verifier = SlowVerifier::new(&host);
    let mut sessions = verifier.answer_all(&vec![host.login("alice").from(STRANGER); 7], PASSWORD);
    verifier.wait_for(5);
    host.wait("11m");
    verifier.wait_for(7);
    assert_eq!(host.status("alice")["sources"], json!([]));
    verifier.release();
    for session in &mut sessions {
        assert_eq!(session.finish_login(&[]), Outcome::default());
    }
    drop(sessions);
    assert_eq!(host.syslog().matches("ms for earlier answers, and goes on").count(), 2);
    assert_eq!(host.spilled(), 0);
}

#[test]
fn parallel_guesses_outrun_neither_an_accounts_threshold_nor_a_sources() {
    type Case = (usize, usize, for<'a> fn(&'a Host, usize) -> Login<'a>);
    let cases: [Case; 4] = [
        (28, 10, |host, n| host.login(format!("user{}", n % 14)).from(STRANGER)),
        (12, 5, |host, n| host.login("alice").from(format!("203.0.113.{n}"))),
        (12, 5, |host, _| host.login("alice").by_uid(1001)),
        (12, 5, |host, _| host.login("alice").by_uid(1002)),
    ];
    for (answers, allowed, login) in cases {
        let host = Host::new("");
        let verifier = SlowVerifier::new(&host);
        let logins: Vec<_> = (0..answers).map(|n| login(&host, n)).collect();
        let mut sessions = verifier.answer_all(&logins, "wrong");
        verifier.wait_for(allowed);
        verifier.release();
        let told = sessions
            .iter_mut()
            .map(|it| it.finish(&[]))
            .filter(|it| it.message().contains("locked"));
        assert_eq!(told.count(), answers - allowed + 1);
        assert_eq!([verifier.entered(), host.events("LOGIN_FAILED").len()], [allowed; 2]);
    }
}

/// With 20, the verifier has hung for longer than anyone waits, and then answers all at once.
#[test]
fn the_right_password_behind_nineteen_wrong_ones_does_not_get_in() {
    for (stack, entered) in [(stacks::DEBIAN, 5), (stacks::RHEL, 5), (stacks::RHEL, 20)] {
        let host = Host::new("");
        let verifier = SlowVerifier::in_stack(&host, stack);
        let stranger = host.login("alice").from(STRANGER);
        let _wrong = verifier.answer_all(&vec![stranger.clone(); 19], "wrong");
        eventually("their places", || (host.spilled() == 19).then_some(()));
        let mut last = verifier.answer_all(&[stranger], PASSWORD);
        eventually("the verifier", || (verifier.entered() >= entered).then_some(()));
        verifier.release();
        assert!(!last[0].finish_login(&[]).passed());
    }
}

#[test]
fn at_a_familiar_address_nothing_waits_and_a_restart_counts_nothing() {
    let host = Host::new("");
    let alice = host.login("alice").from(HOME);
    alice.assert_open();
    alice.fail(4);
    let verifier = SlowVerifier::new(&host);
    let sessions = verifier.answer_all(&vec![alice.clone(); 20], PASSWORD);
    eventually("the verifier", || (verifier.entered() == 20).then_some(()));
    assert_eq!(host.spilled(), 0);
    kill_all(sessions);
    verifier.release();
    assert_eq!(host.failures("alice"), 4);
    alice.assert_open();
    assert_lacks(host.syslog(), "waited");
}

#[test]
fn a_strangers_deaths_count_against_the_address_alone_and_together_once() {
    let host = Host::new("preset = \"internet\"");
    let verifier = SlowVerifier::new(&host);
    let mut login = host.login("alice").from(STRANGER);
    if nix::unistd::geteuid().is_root() {
        login = login.under("unshare --pid --fork --kill-child");
    }
    for round in 1..=10 {
        let sessions = verifier.answer_all(&vec![login.clone(); 2], PASSWORD);
        eventually("the verifier", || (verifier.entered() == 2 * round).then_some(()));
        kill_all(sessions);
        let count = || host.status(&format!("--source {STRANGER}"))["failures"].clone();
        eventually("the count", || (count() == round && host.spilled() == 0).then_some(()));
        assert_eq!(host.is_locked(&format!("--source {STRANGER}")), round == 10);
        host.wait("1s");
    }
    verifier.release();
    assert_eq!(host.status("alice")["sources"], json!([]));
    let reasons: Vec<_> =
        host.events("LOGIN_REFUSED").iter().map(|it| it["reason"].clone()).collect();
    assert_eq!((reasons, host.events("LOGIN_FAILED")), (vec![json!("UNFINISHED"); 20], vec![]));
}

#[test]
fn killing_su_or_sudo_counts_and_frees_the_queue() {
    for caller in [1001, 1002] {
        let host = Host::new("");
        let verifier = SlowVerifier::new(&host);
        let login = host.login("alice").by_uid(caller);
        let guessers = verifier.answer_all(&vec![login.clone(); 5], "wrong");
        eventually("the verifier", || (verifier.entered() == 5).then_some(()));
        let mut waiting = verifier.answer_all(&[login], PASSWORD);
        kill_all(guessers);
        assert_has(waiting[0].finish(&[]).message(), "after too many failed logins");
        assert_eq!((host.failures("alice"), verifier.entered()), (5, 5));
        verifier.release();
    }
}

#[test]
fn a_login_waits_for_no_answer_that_came_after_its_own() {
    let host = Host::new("account.tiers = [{ failures = 1, lock = \"1m\" }]");
    let verifier = SlowVerifier::new(&host);
    let su = host.login("alice").by_uid(1002);
    let mut first = verifier.answer_all(std::slice::from_ref(&su), PASSWORD);
    eventually("the first place", || (host.spilled() == 1).then_some(()));
    let mut second = su.start();
    second.open_prompt();
    second.answer(PASSWORD);
    eventually("the second place", || (host.spilled() == 2).then_some(()));
    let third = verifier.answer_all(&[su], PASSWORD);
    eventually("the third place", || (host.spilled() == 3).then_some(()));
    third[0].signal(Signal::SIGSTOP);
    verifier.release();
    assert!(first[0].finish_login(&[]).passed() && second.finish_login(&[]).passed());
    drop(second);
    assert_has(host.syslog(), "a login from local:1002 waited");
    assert_lacks(host.syslog(), "goes on without them");
}

#[test]
fn a_login_that_has_just_succeeded_and_exited_is_never_taken_for_dead() {
    let host = Host::on("/dev/shm", "preset = \"strict\"");
    let mut onlooker = host.login("").start();
    onlooker.start_repeating(2, 0..1500, ["bob", HOME, PASSWORD]);
    std::thread::scope(|scope| {
        for caller in [1001, 1002] {
            let login = host.login("alice").by_uid(caller);
            scope.spawn(move || (0..100).for_each(|_| login.assert_open()));
        }
    });
    assert_eq!(onlooker.passed(), 1500);
    assert_eq!(host.events("LOGIN_FAILED").len() + host.events("LOGIN_REFUSED").len(), 0);
}

/// Each seed is a history of right passwords that are killed, stopped and re-timed.
#[test]
fn whatever_befalls_them_remote_logins_with_right_passwords_lock_no_account() {
    let presets = ["default", "internet", "public-server", "strict", "three-strikes", "stig"];
    for (seed, preset) in (0..).zip(presets) {
        let mut random = fastrand::Rng::with_seed(seed);
        let host = Host::new(&format!("preset = \"{preset}\""));
        host.login("alice").from(HOME).assert_open();
        let verifier =
            SlowVerifier::in_stack(&host, [stacks::DEBIAN, stacks::RHEL][seed as usize % 2]);
        let mut running = Vec::new();
        for _ in 0..60 {
            match random.u32(..10) {
                0..5 => {
                    let from =
                        [HOME, "192.0.2.99", "10.0.0.1", STRANGER, ELSEWHERE][random.usize(..5)];
                    running
                        .extend(verifier.answer_all(&[host.login("alice").from(from)], PASSWORD));
                }
                5..7 if !running.is_empty() => {
                    kill_all(running.drain(random.usize(..running.len())..).collect());
                }
                7 if !running.is_empty() => {
                    running[random.usize(..running.len())].signal(Signal::SIGSTOP)
                }
                8 => host.set_time(&format!(
                    "2026-02-0{}T14:{}:00Z",
                    random.u32(2..5),
                    random.u32(10..60)
                )),
                _ => std::thread::sleep(std::time::Duration::from_millis(random.u64(..20))),
            }
        }
        verifier.release();
        running.iter().for_each(|session| session.signal(Signal::SIGCONT));
        running.iter_mut().for_each(|session| drop(session.finish_login(&[])));
        assert_eq!(host.status("alice")["sources"], json!([]), "{preset}");
        assert!(!host.is_locked("alice") && host.events("LOGIN_FAILED").is_empty(), "{preset}");
        host.login("alice").from(HOME).assert_open();
    }
}
