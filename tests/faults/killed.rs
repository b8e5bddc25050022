//! Logins that are killed or stopped at the worst moment.

use std::fs::File;
use std::time::{Duration, Instant};

use nix::fcntl::{Flock, FlockArg};
use nix::sys::signal::Signal;
use tierlock_tests::*;

use crate::{PATIENT, hold_the_store, set_aside};

#[test]
fn a_thousand_kills_lose_no_answered_failure_and_never_cost_the_store() {
    let (host, mut random) = (Host::on("/tmp", PATIENT), fastrand::Rng::with_seed(5));
    let (mut answered, mut whole_login) = (Vec::new(), Duration::ZERO);
    for round in 0..1000 {
        if round % 50 == 0 {
            let start = Instant::now();
            host.login("bob").from(format!("2001:db9:{round}::")).wrong();
            whole_login = start.elapsed();
        }
        // Each round has a source of its own, so that no failure can stand in for another.
        let (user, caller, address) =
            (format!("user{}", round % 10), 5000 + round, format!("2001:db8:{}::", round + 1));
        let (login, source) = match round % 20 < 10 {
            true => (host.login(&user).by_uid(caller), format!("local:{caller}")),
            false => (host.login(&user).from(&address), format!("{address}/64")),
        };
        let mut session = login.start();
        session.open_prompt();
        session.answer("wrong");
        // Scaled to the disk's pace of the moment, so that a login is hit all along its way.
        std::thread::sleep(whole_login * random.u32(20..40) / (10 << random.u32(..12)));
        session.signal(Signal::SIGKILL);
        answered.extend(session.try_finish(&[]).map(|_| source));
    }
    assert!(
        (20..980).contains(&answered.len()),
        "kills fell both before and after the verdict: {}",
        answered.len()
    );
    host.login("alice").from(HOME).wrong();
    let status = host.status("");
    let counters: Vec<_> = status["accounts"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|it| it["sources"].as_array().unwrap())
        .collect();
    for source in answered {
        assert_eq!(
            counters.iter().find(|it| it["source"] == source).map(|it| &it["failures"]),
            Some(&json!(1)),
            "{source}"
        );
    }
    assert!(counters.iter().all(|it| it["failures"].as_u64() <= Some(2)));
    assert_eq!((set_aside(&host), host.spilled()), (0, 0));
    assert_lacks(host.tierlock("repair").ok(), "damaged");
}

#[test]
fn a_su_or_sudo_killed_after_its_answer_counts_as_a_failure() {
    let host = Host::on("/tmp", "");
    host.set_stack(
        "login",
        &stacks::DEBIAN.replacen(
            "pam_unix.so",
            "pam_exec.so expose_authtok /bin/sh -c [kill -9 $PPID]",
            1,
        ),
        "nodelay",
    );
    for login in [host.login("alice").by_uid(1002), host.login("carol").by_uid(1003)] {
        for _ in 0..5 {
            let mut session = login.start();
            session.send(&Order::Authenticate { flags: 0 });
            assert_eq!(session.try_finish(&[PASSWORD]), None);
        }
        assert_has(login.assert_refused().message(), "temporarily locked");
    }
    assert_eq!(
        [host.events("LOGIN_FAILED").len(), host.events("ACCOUNT_LOCKED_TEMP").len()],
        [10, 2]
    );
}

#[test]
fn the_real_su_killed_by_its_user_counts() {
    let Some(machine) = Machine::new() else { return };
    machine.set_stack(&stacks::DEBIAN.replacen(
        "pam_unix.so",
        "pam_exec.so expose_authtok /bin/sleep 100",
        1,
    ));
    machine.sh_as("bob", "su alice <<<guess & until pgrep -x sleep; do :; done; kill -9 $!; wait");
    assert_eq!(machine.failures("alice"), 1);
}

#[test]
fn a_login_stopped_with_the_stores_lock_in_hand_blocks_nobody_and_hides_nothing() {
    let (host, mut random) = (Host::on("/tmp", "source.tiers = []"), fastrand::Rng::with_seed(7));
    host.login("bob").from(STRANGER).fail(5);
    for round in 0..4 {
        let mut holder = host.login("").start();
        holder.start_repeating(1, round << 24..(round + 1) << 24, ["ghost#", ELSEWHERE, "wrong"]);
        eventually("a stop inside the lock", || {
            holder.signal(Signal::SIGCONT);
            std::thread::sleep(Duration::from_micros(random.u64(..3000)));
            holder.signal(Signal::SIGSTOP);
            std::thread::sleep(Duration::from_millis(20));
            Flock::lock(File::open(host.path("state/lock")).unwrap(), FlockArg::LockSharedNonblock)
                .err()
        });

        let user = host.login(format!("user{round}")).from(STRANGER);
        host.login("alice").from(format!("192.0.2.{round}")).assert_open();
        host.login("bob").from(STRANGER).assert_refused();
        assert_has(user.fail(5).message(), "temporarily locked");
        user.assert_refused();
        assert!(host.spilled() >= 5);

        holder.signal(Signal::SIGKILL);
        drop(holder);
        user.assert_refused();
        assert_eq!((host.failures(&format!("user{round}")), host.spilled()), (5, 0));
    }
    assert_eq!(set_aside(&host), 0);
}

/// What the login asked the kernel to sleep for, which a busy machine cannot stretch.
#[test]
fn a_login_waits_for_a_held_store_less_than_two_seconds() {
    let host = Host::on("/tmp", "");
    host.login("alice").from(STRANGER).wrong();
    let _held = hold_the_store(&host);
    let trace = host.path("trace");
    host.login("alice").from(STRANGER).traced("clock_nanosleep", &trace).wrong();
    let trace = read(trace);
    let naps = trace.lines().filter_map(|line| {
        line.split_once("{tv_sec=0, tv_nsec=")?.1.split('}').next()?.parse::<u64>().ok()
    });
    assert!((1..=750_000_000).contains(&naps.sum::<u64>()), "{trace}");
    assert_eq!(host.failures("alice"), 2);
}

#[test]
fn an_entry_that_was_folded_but_not_deleted_counts_once() {
    let host = Host::on("/tmp", "");
    let alice = host.login("alice").from(STRANGER);
    alice.wrong();
    let held = hold_the_store(&host);
    alice.wrong();
    let copy = |from, to| {
        Run::of(std::process::Command::new("cp").arg("-aT").args([host.path(from), host.path(to)]))
            .ok()
    };
    copy("run", "saved");
    drop(held);
    host.login("bob").from(HOME).assert_open();
    assert_eq!(host.spilled(), 0);
    copy("saved", "run");
    alice.wrong();
    assert_eq!(host.failures("alice"), 3);
}

#[test]
fn a_lock_is_synced_before_its_message_is_shown() {
    let host = Host::on("/tmp", "");
    let alice = host.login("alice").from(STRANGER);
    alice.fail(4);
    let trace = host.path("trace");
    alice.traced("openat,write,pwrite64,writev,fdatasync", &trace).wrong();
    let trace = read(trace);
    let before: Vec<_> = trace
        .lines()
        .take_while(|line| !line.contains(r#"{\"Message"#))
        .filter(|line| line.contains("data.mdb"))
        .collect();
    let synced_descriptor =
        before.iter().find(|line| line.contains("O_DSYNC")).unwrap().rsplit("= ").next().unwrap();
    let sync = before.iter().position(|line| line.starts_with("fdatasync")).unwrap();
    assert!(
        before[sync + 1].starts_with(&format!("pwrite64({synced_descriptor}")),
        "the pages, a sync, then the header: {before:#?}"
    );
    assert_has(&trace, r#"{\"Message"#);
}

#[test]
fn answers_that_one_user_holds_up_keep_nobody_familiar_waiting_and_nobody_out() {
    let host = Host::on("/tmp", "");
    host.login("root").by_uid(1001).assert_open();
    host.set_stack(
        "stopping",
        &stacks::DEBIAN.replacen(
            "pam_unix.so",
            "pam_exec.so expose_authtok /bin/sh -c [kill -STOP $PPID]",
            1,
        ),
        "nodelay",
    );
    let mut stopped = [0; 5].map(|_| host.login("root").by_uid(1002).service("stopping").start());
    for session in &mut stopped {
        session.open_prompt();
        session.answer("guess");
    }
    eventually("five pending answers", || (host.spilled() == 5).then_some(()));
    host.login("root").by_uid(1001).assert_open();
    assert_lacks(host.syslog(), "waited");
    host.login("root").by_uid(1003).assert_open();
    stopped.iter().for_each(|session| session.signal(Signal::SIGKILL));
}
