//! Failures at the same moment are counted exactly.

use tierlock_tests::*;

use crate::PATIENT;

fn fail_at_once(login: &Login, processes: u32, threads: u32, each: u32) {
    let mut clients: Vec<_> = (0..processes).map(|_| login.start()).collect();
    clients.iter_mut().for_each(|client| {
        client.start_repeating(threads, 0..threads * each, ["alice", STRANGER, "wrong"])
    });
    assert_eq!(clients.iter_mut().map(Session::passed).sum::<u32>(), 0);
}

#[test]
fn sixty_four_processes() {
    let host = Host::on("/tmp", PATIENT);
    fail_at_once(&host.login(""), 64, 1, 10);
    assert_eq!([host.failures("alice"), host.events("LOGIN_FAILED").len() as u64], [640, 640]);
}

#[test]
fn sixteen_threads_in_one_process() {
    let host = Host::on("/tmp", PATIENT);
    fail_at_once(&host.login(""), 1, 16, 40);
    assert_eq!(host.failures("alice"), 640);
}

#[test]
fn processes_in_their_own_pid_namespaces() {
    if !nix::unistd::geteuid().is_root() {
        return skip("it needs root and namespaces");
    }
    let host = Host::on("/tmp", PATIENT);
    std::thread::scope(|scope| {
        scope.spawn(|| fail_at_once(&host.login("").under("unshare --pid --fork"), 16, 1, 20));
        fail_at_once(&host.login(""), 16, 1, 20);
    });
    assert_eq!(host.failures("alice"), 640);
}

#[test]
fn a_fork_between_tries_and_between_phases() {
    let host = Host::on("/tmp", PATIENT);
    let fork_and_fail = || {
        let mut session = host.login("alice").from(STRANGER).start();
        for _ in 0..10 {
            session.log_in(&["wrong"]);
            session.send(&Order::Fork);
            session.log_in(&["wrong"]);
            session.send(&Order::Exit);
        }
    };
    std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(fork_and_fail)));
    assert_eq!(host.failures("alice"), 160);

    let mut session = host.login("alice").from(STRANGER).start();
    assert!(session.call(&Order::Authenticate { flags: 0 }, &[PASSWORD]).passed());
    session.send(&Order::Fork);
    assert!(session.call(&Order::Account, &[]).passed());
    assert_eq!(host.failures("alice"), 0);
}
