//! Many answers at once, with a verifier that takes as long as the test likes.

use nix::sys::signal::Signal;
use tierlock_tests::*;

#[test]
fn right_passwords_all_pass_however_slow_the_verifier() {
    let host = Host::new("");
    let verifier = SlowVerifier::new(&host);
    let mut sessions = verifier.answer_all(&vec![host.login("alice").from(STRANGER); 7], PASSWORD);
    verifier.wait_for(5);
    host.wait("9m");
    assert_eq!(host.status("alice")["sources"], json!([]));
    verifier.release();
    for session in &mut sessions {
        assert_eq!(session.finish_login(&[]), Outcome::default());
    }
    assert_eq!(host.spilled(), 0);
}

#[test]
fn parallel_guesses_outrun_neither_an_accounts_threshold_nor_a_sources() {
    type Case = (usize, usize, for<'a> fn(&'a Host, usize) -> Login<'a>);
    let cases: [Case; 3] = [
        (53, 10, |host, n| host.login(format!("user{}", n % 14)).from(STRANGER)),
        (12, 5, |host, n| host.login("alice").from(format!("203.0.113.{n}"))),
        (12, 5, |host, _| host.login("alice").from(HOME)),
    ];
    for (answers, allowed, login) in cases {
        let host = Host::new("");
        host.login("alice").from(HOME).assert_open();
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

#[test]
fn hanging_up_counts_from_any_circle_and_any_pid_namespace_and_frees_the_queue() {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    let verifier = SlowVerifier::new(&host);
    let mut login = host.login("alice").from(HOME);
    if nix::unistd::geteuid().is_root() {
        login = login.under("unshare --pid --fork --kill-child");
    }
    let guessers = verifier.answer_all(&vec![login; 5], "wrong");
    verifier.wait_for(5);
    let mut waiting = verifier.answer_all(&[host.login("alice").from(HOME)], PASSWORD);
    guessers.iter().for_each(|session| session.signal(Signal::SIGKILL));
    assert_has(waiting[0].finish(&[]).message(), "after too many failed logins");
    assert_eq!((host.failures("alice"), verifier.entered()), (5, 5));
    verifier.release();
}

#[test]
fn answers_that_are_held_up_for_ten_minutes_count_once_another_login_needs_their_place() {
    let host = Host::new("");
    let verifier = SlowVerifier::new(&host);
    let mut stalled = verifier.answer_all(&vec![host.login("root").by_uid(1002); 5], "wrong");
    verifier.wait_for(5);
    host.wait("10m 1s");
    assert_has(host.login("root").by_uid(1001).right().message(), "Try again in 5 minutes");
    verifier.release();
    stalled.iter_mut().for_each(|session| drop(session.finish(&[])));
    assert_eq!(host.events("LOGIN_FAILED").len(), 5);
}

#[test]
fn a_login_that_has_just_succeeded_and_exited_is_never_taken_for_dead() {
    let host = Host::on("/dev/shm", "");
    let mut onlooker = host.login("").start();
    onlooker.start_repeating(2, 0..1500, ["bob", HOME, PASSWORD]);
    std::thread::scope(|scope| {
        for from in [STRANGER, ELSEWHERE] {
            let host = &host;
            scope
                .spawn(move || (0..100).for_each(|_| host.login("alice").from(from).assert_open()));
        }
    });
    assert_eq!((onlooker.passed(), host.events("LOGIN_FAILED").len()), (1500, 0));
}

/// On btrfs and some kernels' tmpfs, a listing shows only what was there at the open or last rewind.
#[test]
fn a_login_looks_for_other_answers_afresh_after_it_has_written_its_own() {
    let host = Host::new("");
    let trace = host.path("trace");
    host.login("alice").from(HOME).traced("symlinkat,lseek,getdents64", &trace).assert_open();
    let trace = read(trace);
    let on_answers = trace.lines().filter(|line| line.contains("/answers-"));
    let calls: Vec<_> = on_answers.filter_map(|line| line.split('(').next()).take(3).collect();
    assert_eq!(calls, ["symlinkat", "lseek", "getdents64"]);
}
