//! The constant delay. A busy machine can only make things later, so these tests hold under any
//! load; `make bench` measures the spread itself.

use std::time::{Duration, Instant};

use tierlock_tests::*;

fn host_with(verifier: &str, policy: &str) -> Host {
    let host = Host::new(policy);
    host.set_stack("login", &stacks::DEBIAN.replace("pam_unix.so", verifier), "");
    host
}

/// How long the module asks an application with its own delay function to wait, and the total.
fn handed_over(login: &Login, answer: &str) -> (u64, u64) {
    let mut session = login.start();
    session.send(&Order::TakeOverTheDelay);
    let code = session.call(&Order::Authenticate { flags: 0 }, &[answer]).code;
    match session.delays[..] {
        [Report::Delay { status, microseconds, is_own_data: true }] if status == code => {
            let asked = u64::from(microseconds / 1000);
            (asked, asked + session.waited_ms)
        }
        _ => panic!("{:?}", session.delays),
    }
}

#[test]
fn every_kind_of_failure_aims_inside_the_range_and_replaces_the_verifiers_delay() {
    let host = host_with("pam_unix.so delay", "");
    for user in ["alice", "ghost"] {
        // The last two meet the lock.
        for _ in 0..7 {
            let (asked, total) = handed_over(&host.login(user).from(STRANGER), "wrong");
            assert!(asked <= 1100 && total >= 890, "{asked} {total}");
        }
    }
}

#[test]
fn a_slow_verifier_is_part_of_the_delay_and_a_slow_typist_is_not() {
    let host = host_with("pam_unix.so slow", "");
    let (asked, total) = handed_over(&host.login("alice").from(STRANGER), "wrong");
    assert!(asked <= 600 && total >= 890, "{asked} {total}");

    let mut session = host.login("ghost").from(STRANGER).start();
    session.open_prompt();
    std::thread::sleep(Duration::from_millis(600));
    session.answer("wrong");
    session.finish(&[]);
    assert!(session.waited_ms >= 800, "{}", session.waited_ms);
}

#[test]
fn successes_nodelay_observe_mode_and_an_applications_own_delay_do_not_sleep() {
    let policy = "delay = { min = 30, max = 30 }";
    let sleeps = |host: &Host, answer, takes_over: bool| {
        let mut session = host.login("alice").from(STRANGER).start();
        takes_over.then(|| session.send(&Order::TakeOverTheDelay));
        session.log_in(&[answer]);
        session.waited_ms >= 29_000
    };
    assert!(!sleeps(&host_with("pam_unix.so delay", policy), PASSWORD, false));
    assert!(!sleeps(&host_with("pam_unix.so", policy), "wrong", true));
    assert!(!sleeps(&Host::new(policy), "wrong", false));
    assert!(!sleeps(
        &host_with("pam_unix.so", &format!("mode = \"observe\"\n{policy}")),
        "wrong",
        false
    ));
}

#[test]
fn where_the_module_adds_no_delay_the_verifiers_own_is_left_as_it_was() {
    let host = host_with("pam_unix.so delay", "mode = \"observe\"");
    let mut session = host.login("alice").from(STRANGER).start();
    session.log_in(&["wrong"]);
    assert!(session.waited_ms >= 1000, "{}", session.waited_ms);
}

#[test]
fn the_delay_holds_under_sshd_and_sudo() {
    let Some(machine) = Machine::new() else { return };
    machine.set_policy("delay = { min = \"1500ms\", max = \"1500ms\" }");
    machine.set_stack(&stacks::DEBIAN.replacen("pam_unix.so", "pam_unix.so nodelay", 1));
    machine.start_sshd("");
    let failures: [&dyn Fn() -> Run; 3] = [
        &|| machine.ssh("alice", "127.0.0.3", "password", "wrong"),
        &|| machine.ssh("ghost", "127.0.0.3", "keyboard-interactive", "wrong"),
        &|| machine.sh_as("alice", "echo wrong | sudo -S -p '' true 2>&1 | head -1"),
    ];
    for fail in failures {
        let start = Instant::now();
        fail();
        assert!(start.elapsed().as_millis() >= 1500, "{:?}", start.elapsed());
    }
}

#[test]
fn pam_unixs_delay_is_replaced_and_an_administrators_longer_one_is_kept() {
    // libpam varies what it is asked for by up to half.
    for (asked, expected) in [(2_000_000, 0..1_200_000), (20_000_000, 8_000_000..30_000_000)] {
        let host = Host::on("/dev/shm", "");
        let stack = format!("auth optional pam_faildelay.so delay={asked}\n{}", stacks::DEBIAN);
        host.set_stack("login", &stack, "");
        let mut session = host.login("alice").from(STRANGER).start();
        session.send(&Order::TakeOverTheDelay);
        for _ in 0..7 {
            session.log_in(&["wrong"]);
        }
        let is_expected = |delay: &Report| matches!(delay, Report::Delay { microseconds, .. } if expected.contains(microseconds));
        assert!(
            session.delays.len() == 7 && session.delays.iter().all(is_expected),
            "{:?}",
            session.delays
        );
    }
}
