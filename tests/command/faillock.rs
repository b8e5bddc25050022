//! Side by side with the system's pam_faillock and faillock.

use std::fs;
use std::process::Command;

use tierlock_tests::*;

/// Both modules see the same failures.
fn both() -> Host {
    let host = Host::new("");
    fs::create_dir(host.path("tallies")).unwrap();
    let faillock =
        format!("pam_faillock.so dir={} deny=99 nodelay", host.path("tallies").display());
    host.set_stack(
        "login",
        &stacks::FAILLOCK_ACCOUNT.replace(
            "auth    [default=die]",
            &format!("auth optional {faillock} authfail\nauth [default=die]"),
        ),
        "nodelay",
    );
    host
}

/// pam_faillock alone, with its tallies in the folder that `faillock.conf` names.
fn faillock_only(settings: &str) -> Host {
    let host = Host::new("");
    fs::create_dir(host.path("tallies")).unwrap();
    host.write("faillock.conf", format!("dir = {}\n{settings}", host.path("tallies").display()));
    let faillock = format!("pam_faillock.so conf={} nodelay", host.path("faillock.conf").display());
    host.set_stack("old", &stacks::FAILLOCK_ACCOUNT.replace("pam_tierlock.so", &faillock), "");
    host
}

fn import(host: &Host, more: &str) -> Run {
    host.tierlock(&format!(
        "import faillock --from {} {more}",
        host.path("faillock.conf").display()
    ))
}

#[test]
fn the_table_is_faillocks_line_for_line() {
    let host = both();
    host.login("alice").from(STRANGER).fail(2);
    host.wait("1m");
    host.login("alice").from("gateway.example.org").wrong();
    host.login("alice").service("ftp").wrong();
    host.login("bob").from(HOME).wrong();

    let run = |mut command: Command, args: &str| {
        Run::of(
            command
                .args(args.split_whitespace())
                .arg("--dir")
                .arg(host.path("tallies"))
                .env("TZ", "EST5"),
        )
        .ok()
    };
    let agree = |args| {
        let ours = run(host.tierlock_command(""), args);
        assert_eq!(ours, run(host.command("/usr/sbin/faillock"), args));
        ours.lines().count()
    };
    assert_eq!(
        ["--user alice", "", "--user alice --reset", "--user alice"].map(agree),
        [6, 9, 0, 2]
    );
}

#[test]
fn the_other_flags_and_the_exit_codes() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    alice.wrong();
    host.wait("1h");
    alice.wrong();
    assert_eq!(
        host.tierlock("--user alice")
            .ok()
            .lines()
            .skip(2)
            .map(|line| &line[79..])
            .collect::<Vec<_>>(),
        ["I", "V"]
    );
    assert_eq!(
        host.tierlock("--user alice --legacy-output").ok(),
        "Login           Failures    Latest failure         From\nalice               2       2026-02-03 15:32:18    203.0.113.7\n"
    );
    assert_eq!(
        ["--user nobody-here", "--user alice --bogus", "--reset"]
            .map(|args| host.tierlock(args).code),
        [1, 1, 1]
    );

    host.write("faillock.conf", format!("dir={}", host.path("state").display()));
    let through_their_conf = Run::of(
        host.command(built("tierlock"))
            .args(["--user", "alice", "--conf"])
            .arg(host.path("faillock.conf")),
    );
    assert_eq!(through_their_conf.ok().lines().count(), 4);
}

#[test]
fn faillock_conf_becomes_a_policy_with_the_same_thresholds() {
    let host = faillock_only(
        "# comment\r\ndeny=4\r\n unlock_time = never # why\r\nroot_unlock_time 60\r\nadmin_group = wheel\r\nsilent\r\naudit\r\n",
    );
    host.write("tierlock.toml", import(&host, "--dry-run").ok());
    let policy = host.tierlock("config show --json").json();
    assert_eq!(
        policy["account"]["tiers"],
        json!([{ "failures": 4, "within": "15m", "lock": "forever" }])
    );
    assert_eq!(
        json!([policy["override"][0]["tiers"][0]["lock"], policy["override"][1]["groups"]]),
        json!(["1m", ["wheel"]])
    );
    assert_eq!(
        json!([
            policy["account"]["even_deny_root"],
            policy["messages"]["silent"],
            policy["log_unknown_names"]
        ]),
        json!([true, true, true])
    );

    host.write("faillock.conf", "deny = 3\ndeny = many\n");
    assert_has(import(&host, "").error(), "faillock.conf, line 2: deny must be a number");
}

#[test]
fn tallies_that_pam_faillock_wrote_carry_over_once() {
    if !nix::unistd::geteuid().is_root() {
        return skip(
            "only as root can pam_faillock give each user their file; run `sudo make test`",
        );
    }
    let host = faillock_only("deny = 5");
    host.login("alice").from(STRANGER).service("old").fail(5);
    host.login("bob").from(HOME).service("old").fail(2);
    host.wait("5m");
    assert_has(import(&host, "").ok(), "Carried over 7 failures and 1 running lock.");
    assert_has(import(&host, "").ok(), "Carried over 0 failures");
    assert_eq!(host.status("alice")["locks"][0]["remaining_seconds"], 600);
    assert_eq!(host.failures("bob"), 2);
}

#[test]
fn on_a_real_host_the_import_writes_the_policy_and_keeps_the_lock() {
    let Some(machine) = Machine::new() else { return };
    machine.set_stack(
        &stacks::FAILLOCK_ACCOUNT
            .replace("pam_tierlock.so", "pam_faillock.so nodelay")
            .replace("pam_unix.so", "pam_unix.so nodelay"),
    );
    machine.sh("mkdir /run/faillock").ok();
    machine.sh_as("bob", "for try in 1 2 3; do echo wrong | su alice; done");
    assert_has(
        machine.sh("tierlock import faillock").ok(),
        "Wrote /etc/security/tierlock.toml. Carried over 3 failures and 1 running lock.",
    );
    machine.set_stack(stacks::DEBIAN);
    assert_has(
        machine.sh_as("bob", "echo 'correct horse' | su alice").text(),
        "Try again in 10 minutes",
    );
}

#[test]
fn a_users_own_tally_file_can_harm_nobody_else() {
    let host = faillock_only("");
    let record = |source: &[u8], seconds: u64| {
        let mut field = source.to_vec();
        field.resize(52, 0);
        [&field[..], &[0, 0], &3u16.to_ne_bytes(), &seconds.to_ne_bytes()].concat()
    };
    let now = 1_770_129_138;
    host.write(
        "tallies/alice",
        [
            record(b"\x1b[2J\n\xff", now),
            record(&[b'x'; 52], now),
            record(b"later", u64::MAX),
            b"torn".to_vec(),
        ]
        .concat(),
    );
    for user in 0..12 {
        host.write(&format!("tallies/user{user}"), record(HOME.as_bytes(), now).repeat(5000));
    }
    host.write("tallies/ghost", record(b"a", now));
    std::os::unix::fs::symlink(host.path("tallies/user0"), host.path("tallies/root")).unwrap();
    nix::unistd::mkfifo(&host.path("tallies/carol"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    // The files are this process's, which must pass for each user's own.
    let uid = nix::unistd::geteuid();
    let own = |line: &str| format!("{}:x:{uid}:0::/:/bin/sh\n", line.split(':').next().unwrap());
    host.write(
        "passwd",
        fs::read_to_string(host.path("passwd")).unwrap().lines().map(own).collect::<String>(),
    );

    let run = import(&host, "");
    assert_eq!((run.code, run.stderr.matches("skipped").count()), (0, 3), "{run:?}");
    assert_eq!([host.failures("alice"), host.failures("root")], [2, 0]);
    assert_lacks(host.tierlock("status alice").ok(), "\x1b");
    host.login("bob").from(HOME).assert_open();
}
