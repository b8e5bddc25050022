//! Screen lockers and service accounts, which reach the store through the broker.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;

use nix::sys::signal::Signal;
use tierlock_tests::*;

use crate::is_root;

const POSTGRES: u32 = 991;

fn with_broker(policy: &str) -> Option<(Host, Background)> {
    let host = is_root().then(|| Host::new(policy))?;
    let broker = host.start("broker");
    Some((host, broker))
}

fn locker(host: &Host) -> Login<'_> {
    host.login("alice").service("swaylock").as_uid(1001)
}

/// Sends raw bytes as this uid, and returns the reply.
pub fn ask(host: &Host, uid: u32, request: &str) -> String {
    let script = "import os, socket, sys; os.setuid(int(sys.argv[2])); s = socket.socket(socket.AF_UNIX); s.connect(sys.argv[1])
s.sendall(sys.argv[3].encode().replace(b'\\\\0', bytes(1))); s.shutdown(1); print(s.recv(9999).decode('latin1'))";
    Run::of(
        Command::new("/usr/bin/python3")
            .args(["-c", script])
            .arg(host.path("run/broker.sock"))
            .args([&uid.to_string(), request]),
    )
    .ok()
}

#[test]
fn five_wrong_passwords_lock_a_screen_locker_and_nothing_else() {
    let Some((host, _broker)) = with_broker("") else { return };
    locker(&host).fail(4);
    locker(&host).assert_open();
    assert_has(locker(&host).fail(5).message(), "temporarily locked for 15 minutes");
    locker(&host).assert_refused();
    assert_eq!(host.events("ACCOUNT_LOCKED_TEMP")[0]["caller"], 1001);
    assert_eq!(host.status("alice")["locks"][0]["scope"], "caller:1001");

    host.login("alice").by_uid(1001).assert_open();
    host.login("alice").from(STRANGER).assert_open();
    host.tierlock("reset alice").ok();
    locker(&host).assert_open();
    host.tierlock("lock alice").ok();
    locker(&host).assert_refused();
}

#[test]
fn a_false_report_clears_no_count_makes_no_source_familiar_and_locks_nobody_else() {
    let Some((host, broker)) = with_broker("") else { return };
    host.set_stack("liar", "auth required pam_tierlock.so authsucc\naccount required pam_permit.so\npassword optional pam_tierlock.so\npassword required pam_permit.so", "");
    let sudo = host.login("alice").by_uid(1001);
    sudo.fail(4);
    for uid in [1001, POSTGRES] {
        let liar = host.login("alice").service("liar").as_uid(uid);
        liar.assert_open();
        liar.clone().from(STRANGER).assert_open();
        liar.start().call(&Order::ChangePassword, &[]);
    }
    assert_has(sudo.wrong().message(), "temporarily locked");
    host.login("alice").from(STRANGER).assert_refused();

    host.login("bob").from(HOME).as_uid(1001).fail(12);
    broker.wait_for("uid 1001 may name only its own account");
    assert_eq!(host.status("bob")["sources"], json!([]));
    assert!(!host.is_locked(&format!("--source {HOME}")));
}

#[test]
fn a_service_account_may_name_anyone_and_locks_only_its_own_attempts() {
    let Some((host, _broker)) = with_broker("") else { return };
    let database = |user, from| host.login(user).from(from).service("postgresql").as_uid(POSTGRES);
    database("bob", HOME).assert_open();
    for user in ["bob", "ghost"] {
        assert_has(database(user, STRANGER).fail(5).message(), "temporarily locked");
    }
    database("bob", ELSEWHERE).assert_refused();
    database("carol", STRANGER).assert_refused();
    database("bob", HOME).assert_open();
    host.login("bob").from(STRANGER).assert_open();

    host.login("root").at_console().as_uid(POSTGRES).fail(5);
    host.login("root").at_console().as_uid(POSTGRES).assert_refused();
}

#[test]
fn a_broker_that_is_stopped_or_hangs_costs_a_locker_one_deadline_and_root_nothing() {
    for (on_error, lets_in) in [("allow", true), ("deny", false)] {
        let Some((host, broker)) = with_broker(&format!("on_error = \"{on_error}\"")) else {
            return;
        };
        broker.signal(Signal::SIGSTOP);
        assert_eq!(locker(&host).right().passed(), lets_in);
        assert_eq!(host.syslog().matches("timed out").count(), 1, "{}", host.syslog());
        assert_has(host.login("bob").from(STRANGER).fail(5).message(), "temporarily locked");
        drop(broker);
        assert_eq!(locker(&host).right().passed(), lets_in);
        locker(&host).wrong();
    }
}

#[test]
fn requests_are_bounded_in_size_time_and_rate() {
    let Some((host, _broker)) = with_broker("") else { return };
    assert_has(ask(&host, 1001, &format!("J{}", " ".repeat(9000))), "-Message too long");
    for garbage in ["", "J{", "Lxyz", "?"] {
        assert!(ask(&host, 1001, garbage).starts_with('-'), "{garbage}");
    }
    let (mut silent, mut reply) =
        (UnixStream::connect(host.path("run/broker.sock")).unwrap(), String::new());
    silent.write_all(b"J").and_then(|()| silent.read_to_string(&mut reply)).unwrap();
    assert_has(reply, "timed out");

    // The clock stands still, so this is all one minute.
    let mut session = locker(&host).start();
    assert!((0..70).all(|_| session.log_in(&[PASSWORD]).passed()), "a login is only slowed down");
    assert!(ask(&host, 1001, "J\"ping\"").starts_with('!'));
    assert_has(locker(&host).fail(5).message(), "temporarily locked");
    host.login("bob").service("swaylock").as_uid(1002).assert_open();
    host.wait("1m");
    assert!(ask(&host, 1001, "J\"ping\"").starts_with('+'));
}

#[test]
fn an_ordinary_user_may_ask_nothing_that_is_the_relays() {
    let Some((host, _broker)) = with_broker("") else { return };
    let since = "2026-02-03T14:32:18Z";
    let calls = [
        json!("count_locked"),
        json!({ "share": [] }),
        json!({ "lift": { "user": "alice", "since": since } }),
        json!({ "report": { "time": since, "event": "SUSPICIOUS_ACTIVITY", "level": "HIGH" } }),
        json!({ "status": { "user": "bob" } }),
        json!({ "choose": { "user": "bob", "on": [], "off": ["mail"] } }),
    ];
    for (call, uid) in calls.iter().flat_map(|call| [(call, 1001), (call, POSTGRES)]) {
        assert!(ask(&host, uid, &format!("J{call}")).starts_with("-only "), "{call}");
    }
}

#[test]
fn with_the_real_pam_unix_a_user_locks_their_screen_and_sees_only_their_own_status() {
    let Some(machine) = Machine::new() else { return };
    machine.set_policy("delay = { min = 0, max = 0 }");
    // Started by its socket, as under systemd.
    machine
        .sh("mkdir /run/tierlock; cp $(which su) /usr/bin/locker; chmod 755 /usr/bin/locker")
        .ok();
    let _broker = Background::start(&mut machine.command(
        "umask 0; exec systemd-socket-activate -l /run/tierlock/broker.sock tierlockd broker",
    ));
    eventually("the socket", || machine.path("/run/tierlock/broker.sock").exists().then_some(()));
    machine.sh("chmod 666 /run/tierlock/broker.sock").ok();

    // An su without its setuid bit authenticates as a screen locker does.
    let locker = |password| {
        machine.sh_as("alice", &format!("echo '{password}' | locker alice -c true")).text()
    };
    assert_lacks(locker(PASSWORD), "Authentication failure");
    (0..4).for_each(|_| assert_lacks(locker("wrong"), "locked"));
    assert_has(locker("wrong"), "temporarily locked");
    assert_has(locker(PASSWORD), "Authentication failure");

    machine.sh("tierlock lock alice --reason private").ok();
    let own = machine.sh_as("alice", "tierlock status").ok();
    assert_has(&own, "alice is locked");
    assert_lacks(&own, "private");
    assert_eq!(machine.sh_as("alice", "tierlock status alice --json").json()["locked"], true);
    for command in [
        "status bob",
        "status --source 192.0.2.1",
        "notify bob",
        "reset alice",
        "check alice",
        "log",
    ] {
        assert_has(machine.sh_as("alice", &format!("tierlock {command}")).error(), "root");
    }
    assert_eq!(
        machine
            .sh_as("alice", "tierlock notify --off sms,push; tierlock notify --on push >/dev/null")
            .code,
        0
    );
    assert_eq!(
        machine.sh("tierlock notify alice --json").json(),
        json!({ "mail": true, "sms": false, "push": true })
    );
}

#[test]
fn killing_a_locker_while_its_verifier_works_counts_and_hanging_up_on_a_service_locks_no_account() {
    let Some((host, _broker)) = with_broker("") else { return };
    host.set_stack(
        "dying",
        &stacks::DEBIAN.replacen(
            "pam_unix.so",
            "pam_exec.so expose_authtok /bin/sh -c [kill -9 $PPID]",
            1,
        ),
        "nodelay",
    );
    let database = host.login("bob").from(STRANGER).as_uid(POSTGRES);
    database.answering(&[""]);
    for login in [database.clone(), locker(&host)] {
        for _ in 0..5 {
            let mut session = login.clone().service("dying").start();
            session.send(&Order::Authenticate { flags: 0 });
            assert_eq!(session.try_finish(&["guess"]), None);
        }
    }
    assert_has(locker(&host).assert_refused().message(), "temporarily locked");
    database.assert_open();
    host.login("carol").from(HOME).as_uid(POSTGRES).assert_open();
    assert_eq!(host.spilled(), 0);
    host.login("bob").from(STRANGER).assert_open();
}

#[test]
fn through_the_broker_right_passwords_all_pass_and_wrong_ones_do_not_outrun_the_lock() {
    for (answer, verified, passed) in [(PASSWORD, 10, 10), ("wrong", 5, 0)] {
        let Some((host, _broker)) = with_broker("") else { return };
        let verifier = SlowVerifier::new(&host);
        let database = host.login("bob").from(STRANGER).as_uid(POSTGRES);
        let mut sessions = verifier.answer_all(&vec![database; 10], answer);
        verifier.wait_for(5);
        verifier.release();
        let outcomes = sessions.iter_mut().map(|session| session.finish_login(&[]));
        assert_eq!(
            (outcomes.filter(Outcome::passed).count(), verifier.entered()),
            (passed, verified)
        );
    }
}

#[test]
fn a_caller_that_is_not_served_gets_on_error_at_any_rate_and_one_log_line() {
    for (on_error, lets_in) in [("allow", 400), ("deny", 0)] {
        let Some((host, broker)) = with_broker(&format!("on_error = \"{on_error}\"")) else {
            return;
        };
        let mut web = host.login("bob").from(HOME).as_uid(1003).start();
        let outcomes: Vec<_> = (0..400).map(|_| web.log_in(&[PASSWORD])).collect();
        drop(web);
        assert_eq!(outcomes.iter().filter(|it| it.passed()).count(), lets_in);
        assert!(
            outcomes.iter().all(|it| it.passed() || it.message().contains("cannot be checked"))
        );
        assert_eq!(broker.output().matches("usermod -aG tierlock-services carol").count(), 1);
        assert_lacks(host.syslog(), "nothing can be recorded");
        assert!(host.path("run/unserved/1003").exists());
    }
}

#[test]
fn status_and_check_say_which_caller_a_lock_binds_and_ssh_makes_an_address_familiar_to_all() {
    let Some((host, _broker)) = with_broker("") else { return };
    let database = |from| host.login("bob").from(from).service("postgresql").as_uid(POSTGRES);
    host.login("bob").from(HOME).service("sshd").assert_open();
    database(STRANGER).fail(5);
    database(HOME).assert_open();
    database("192.0.2.11").assert_open();

    let check = |args: &str| host.tierlock(&format!("check bob --from {args}"));
    assert_has(check(ELSEWHERE).stdout, "only for postgresql");
    let codes = ["", "--service postgresql", "--service sshd"]
        .map(|it| check(&format!("{ELSEWHERE} {it}")).code);
    assert_eq!((codes, check(HOME).code, check("console").code), ([1, 1, 0], 0, 0));

    database(HOME).fail(5);
    assert_eq!(host.status("bob")["open_from"], json!(["console", "local"]));
}

#[test]
fn under_an_account_wide_policy_a_lockers_failures_count_everywhere_and_it_clears_only_its_own() {
    let Some((host, _broker)) = with_broker("preset = \"strict\"") else { return };
    host.login("alice").by_uid(1001).fail(2);
    locker(&host).fail(2);
    locker(&host).assert_open();
    assert_eq!(host.failures("alice"), 2);
    assert_has(locker(&host).fail(3).message(), "15 minutes");
    host.login("alice").from(HOME).assert_refused();
}

#[test]
fn a_root_service_that_may_not_write_the_store_goes_through_the_broker() {
    let Some((host, _broker)) = with_broker("") else { return };
    host.write(
        "sandbox",
        format!("#!/bin/sh\nmount --bind -o ro {0} {0} && exec \"$@\"", host.path("").display()),
    );
    let sandbox = format!("unshare --mount sh {}", host.path("sandbox").display());
    let service = host.login("alice").from(STRANGER).under(&sandbox);
    assert_has(service.fail(7).message(), "temporarily locked");
    service.assert_refused();
    host.login("alice").from(ELSEWHERE).assert_refused();
    assert_lacks(host.syslog(), "Read-only");
}

#[test]
fn a_web_servers_successes_leave_room_in_the_journal_for_failures() {
    let Some((host, _broker)) = with_broker("journal.max_size = \"256KiB\"") else { return };
    let web = |from| host.login("bob").from(from).as_uid(POSTGRES);
    let mut requests = web(HOME).start();
    (0..400).for_each(|_| assert!(requests.log_in(&[PASSWORD]).passed()));
    web(STRANGER).fail(5);
    assert!(host.events("LOGIN_SUCCESS").len() < 400);
    assert_eq!(host.events("LOGIN_FAILED").len(), 5);
}

/// In the layout of release dcd93e9: alice, from her screen locker, and then the step.
#[test]
fn a_module_of_format_1_that_is_still_loaded_is_still_served() {
    let Some((host, _broker)) = with_broker("") else { return };
    let request = "L\x05alice\x08swaylock\0\0\0\x01\0\0\0\x07";
    let step = |step: &str| ask(&host, 1001, &format!("{request}{step}").replace('\0', "\\0"));
    assert_eq!(step("\0"), "+\0\0\n");
    (0..4).for_each(|_| assert_eq!(step("\x03\0\0\0"), "+\0\0\n"));
    assert!(step("\x03\0\0\0").starts_with("+\x01") && step("\0").starts_with("+\x01"));
    locker(&host).assert_refused();
}

#[test]
fn a_broker_that_is_restarted_while_verifiers_work_counts_each_answer_as_it_turns_out() {
    for (answer, failures) in [(PASSWORD, 0), ("wrong", 5)] {
        let Some((host, broker)) = with_broker("") else { return };
        let verifier = SlowVerifier::new(&host);
        let database = host.login("bob").from(STRANGER).as_uid(POSTGRES);
        let mut sessions = verifier.answer_all(&vec![database; 5], answer);
        eventually("the verifier", || (verifier.entered() == 5).then_some(()));
        drop(broker);
        let _broker = host.start("broker");
        assert_eq!(host.failures("bob"), 0);
        verifier.release();
        assert!(sessions.iter_mut().all(|it| it.finish_login(&[]).passed() == (failures == 0)));
        assert_eq!(host.failures("bob"), failures);
    }
}

#[test]
fn a_held_store_and_many_dead_logins_do_not_carry_a_locked_login_past_the_brokers_deadline() {
    let Some((host, _broker)) = with_broker("") else { return };
    host.login("alice").from(STRANGER).fail(5);
    let verifier = SlowVerifier::new(&host);
    let others: Vec<_> = (0..8).map(|n| host.login(format!("user{n}")).from(ELSEWHERE)).collect();
    let dying = verifier.answer_all(&others, "wrong");
    eventually("the verifier", || (verifier.entered() == 8).then_some(()));
    let store = std::fs::File::open(host.path("state/lock")).unwrap();
    let _held = nix::fcntl::Flock::lock(store, nix::fcntl::FlockArg::LockExclusive).unwrap();
    dying.iter().for_each(|session| session.signal(Signal::SIGKILL));
    verifier.release();
    drop(dying);
    host.login("alice").from(STRANGER).as_uid(POSTGRES).assert_refused();
}

#[test]
fn a_locker_that_cannot_read_the_policy_gets_its_mode_and_messages_from_the_broker() {
    let Some(machine) = Machine::new() else { return };
    let _broker = ready(&mut machine.command("exec tierlockd broker"));
    let unlock = |policy: &str| {
        machine.set_policy(policy);
        machine.sh("chmod 600 /etc/security/tierlock.toml; tierlock lock alice").ok();
        let su = "cp /bin/su /tmp/locker; echo 'correct horse' | /tmp/locker alice -c true";
        machine.sh_as("alice", su).text()
    };
    assert_has(unlock("messages.hint = \"Call 4711.\""), "Call 4711.");
    assert_lacks(unlock("mode = \"observe\""), "locked");
    machine.logged("event=LOGIN_WOULD_BE_REFUSED");
    assert_lacks(machine.syslog(), "using the defaults");
}

#[test]
fn under_public_server_a_services_bots_shut_out_their_own_addresses_alone() {
    let Some((host, _broker)) = with_broker("preset = \"public-server\"") else { return };
    let database = |n: u32| host.login("bob").from(format!("203.0.{n}.7")).as_uid(POSTGRES);
    for bot in 1..=3 {
        database(bot).fail(4);
        database(bot).assert_refused();
    }
    database(4).assert_open();
}
