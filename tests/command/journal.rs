//! What the journal holds, how it is bounded, and what goes to the audit system.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;

use tierlock_tests::*;

#[test]
fn an_attempt_is_one_line_with_every_field() {
    let host = Host::new("");
    host.login("alice").from("2001:db8::7").tty("ssh").service("sshd").fail(6);
    let mut lines = host.journal();
    for line in &mut lines {
        let line = line.as_object_mut().unwrap();
        assert_eq!(line.remove("device").unwrap().as_str().unwrap().len(), 16);
        assert_eq!(line.remove("check_us").is_some(), line.remove("total_us").is_some());
    }
    assert_eq!(
        lines[0],
        json!({ "time": "2026-02-03T14:32:18.000Z", "event": "LOGIN_FAILED", "level": "WARNING", "user": "alice", "uid": 1001,
                "source": "2001:db8::/64", "address": "2001:db8::7", "service": "sshd", "tty": "ssh", "factor": "password",
                "reason": "INVALID_PASSWORD", "attempts": 1, "circle": "strangers" })
    );
    assert_eq!(
        json!([lines[6]["event"], lines[6]["code"], lines[6]["until"]]),
        json!(["LOGIN_REFUSED", "ACCOUNT_TEMPORARILY_LOCKED", "2026-02-03T14:47:18.000Z"])
    );
    assert!(host.journal()[0]["check_us"].as_u64().unwrap() > 0);

    host.login("bob").from(HOME).assert_open();
    let devices: BTreeSet<_> =
        host.journal().iter().map(|line| line["device"].to_string()).collect();
    assert_eq!(devices.len(), 2);
}

#[test]
fn lines_from_parallel_logins_never_interleave() {
    let host = Host::on("/tmp", "");
    let mut clients: Vec<_> = (0..8).map(|_| host.login("").start()).collect();
    clients
        .iter_mut()
        .for_each(|client| client.start_repeating(2, 0..200, ["alice", HOME, PASSWORD]));
    assert_eq!(clients.iter_mut().map(Session::passed).sum::<u32>(), 1600);
    assert_eq!(host.events("LOGIN_SUCCESS").len(), 1600);
}

#[test]
fn readers_step_over_a_torn_line_and_lose_nothing_after_it() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).wrong();
    let mut file = fs::File::options().append(true).open(&host.journal_files()[0]).unwrap();
    file.write_all(b"\0\0\xff\n{\"time\":\"2026-02-03T14:32:18.000Z\",\"event\":\"LOGIN_FA")
        .unwrap();
    let lines = || host.tierlock("log --json").ok().lines().count();
    assert_eq!(lines(), 1);
    host.login("alice").from(STRANGER).wrong();
    assert_eq!(lines(), 2);
    assert_has(host.tierlock("log").stderr, "skipped 1 damaged line");
}

#[test]
fn a_login_prunes_the_days_beyond_keep_and_no_others() {
    let host = Host::new("");
    for pause in ["0s", "1day", "89days", "1day"] {
        host.wait(pause);
        host.login("alice").from(HOME).assert_open();
    }
    let days: Vec<_> =
        host.journal_files().iter().map(|path| path.file_stem().unwrap().to_owned()).collect();
    assert_eq!(days, ["2026-02-04", "2026-05-04", "2026-05-05"]);

    host.wait("5years");
    host.login("alice").from(HOME).assert_open();
    assert_eq!(host.journal_files().len(), 3, "one login under a wrong clock costs one day");
}

#[test]
fn a_flood_is_summarised_within_max_size_and_drops_no_real_lock_and_no_day() {
    const DAYS: u64 = 6;
    let host = Host::new(
        "journal.max_size = \"256KiB\"\njournal.keep = \"7d\"\nsource.tiers = [{ failures = 1, lock = \"1m\" }]",
    );
    for day in 0..DAYS {
        let mut flood = host.login("").start();
        for names in [["ghost#", "2001:db8:#::1", "wrong"], ["alice", STRANGER, "wrong"]] {
            flood.start_repeating(1, 0..700, names);
            assert_eq!(flood.passed(), 0);
        }
        host.login(format!("user{day}")).at_console().fail(5);
        host.tierlock(&format!("reset user{day}")).ok();
        host.wait("1day");
    }
    let size: u64 = fs::read_dir(host.path("journal"))
        .unwrap()
        .map(|item| item.unwrap().metadata().unwrap().len())
        .sum();
    assert!(size <= 256 << 10, "{size}");
    assert_eq!(host.journal_files().len() as u64, DAYS);
    for event in ["ACCOUNT_LOCKED_TEMP", "ACCOUNT_UNLOCKED_MANUAL"] {
        assert_eq!(host.events(event).len() as u64, DAYS, "{event}");
    }
    assert_has(host.tierlock("log --event EVENTS_SUMMARISED").ok(), "LOGIN_REFUSED count=");

    let report = host.tierlock("report --since 30d --json").json();
    assert_eq!(
        report["attempts"],
        json!({ "succeeded": 0, "failed": DAYS * 706, "refused": DAYS * 699 })
    );
    assert_has(host.tierlock("report --since 30d").ok(), "There was a flood");
}

/// The types of the audit records in a trace, but for those that libpam sends for every login.
fn audit_types(trace: &str) -> Vec<u32> {
    let hex = trace
        .split("nlmsg_type=0x")
        .skip(1)
        .map(|rest| rest.split(|c: char| !c.is_ascii_hexdigit()).next().unwrap());
    hex.map(|hex| u32::from_str_radix(hex, 16).unwrap())
        .filter(|kind| ![1100, 1101].contains(kind))
        .collect()
}

#[test]
fn locks_unlocks_and_resets_are_audited_as_pam_faillock_audits_them() {
    let Some(machine) = Machine::new() else { return };
    let story = |module: &str, command: &str| {
        machine.set_stack(
            &stacks::FAILLOCK_AUTHSUCC
                .replace("pam_tierlock.so", &format!("{module} nodelay deny=1 unlock_time=1"))
                .replace("pam_unix.so", "pam_unix.so nodelay"),
        );
        let su = |password| format!("echo '{password}' | setpriv --ruid bob su alice -c true");
        machine.write(
            "/root/story",
            format!("{}; sleep 2.1; {}; {command} --user alice --reset", su("wrong"), su(PASSWORD)),
        );
        machine.sh("mkdir -p /run/faillock; strace -f -X raw -s 300 -e trace=sendto -o /root/trace sh /root/story; cat /root/trace").ok()
    };
    let (theirs, ours) =
        (story("pam_faillock.so", "faillock"), story("pam_tierlock.so", "tierlock"));
    let interesting = |trace| {
        audit_types(trace)
            .into_iter()
            .filter(|kind| *kind == 1102 || *kind >= 2000)
            .collect::<Vec<_>>()
    };
    assert_eq!(interesting(&ours), [2100, 2207, 2206, 1102]);
    assert_eq!(interesting(&ours), interesting(&theirs));
}

#[test]
fn a_sources_locks_and_their_ends_are_audited_even_when_an_unknown_name_earned_them() {
    let host = Host::new("source.tiers = [{ failures = 1, within = \"1m\", lock = \"15m\" }]");
    let traced = |args: &str| {
        let mut strace = host.command("strace");
        strace.args(["-X", "raw", "-s", "300", "-e", "trace=sendto"]).arg(built("tierlock"));
        Run::of(strace.args(args.split(' ')).arg("--conf").arg(host.conf())).stderr
    };
    let for_a_while = traced(&format!("lock --source {STRANGER} --for 1h"));
    assert_eq!(audit_types(&for_a_while), [2214]);
    assert_eq!(audit_types(&traced(&format!("lock --source {STRANGER}"))), [2213]);
    assert_eq!(audit_types(&traced(&format!("reset --source {STRANGER}"))), [1102]);

    let trace = host.path("trace");
    host.login("ghost").from(STRANGER).traced("sendto", &trace).wrong();
    assert_eq!(audit_types(&read(&trace)), [2214]);
    host.wait("15m");
    host.login("alice").from(STRANGER).traced("sendto", &trace).right();
    assert_eq!(audit_types(&read(&trace)), [2215]);
}
