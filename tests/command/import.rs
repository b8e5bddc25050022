//! `import faillock`, on tallies that the system's pam_faillock wrote.

use std::fs;

use tierlock_tests::*;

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
fn faillock_conf_becomes_a_policy_with_the_same_thresholds() {
    let host = faillock_only(
        "# comment\r\ndeny=4\r\n unlock_time = never # why\r\nroot_unlock_time 60\r\nadmin_group = wheel\r\neven_deny_root\r\nsilent\r\naudit\r\n",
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
}

#[test]
fn what_pam_faillock_tolerates_is_read_its_way_and_said() {
    let host = faillock_only(
        "debug\nonerr=fail\ndeny = many\ndeny = 9999\nunlock_time = 15m\nfail_interval = 999999\n",
    );
    let text = import(&host, "--dry-run").ok();
    for part in [
        r#"{ failures = 1000, within = "15m", lock = "15s" }"#,
        "faillock.conf:2: pam_faillock ignores `debug`",
        "ignores `onerr=fail`",
        "ignores `deny=many`",
        "ignores `fail_interval=999999`",
        "reads `unlock_time=15m` as 15",
        "`deny` is lowered to 1000",
    ] {
        assert_has(&text, part);
    }
}

/// pam_faillock and the converted policy get the same attempts, and must agree after each.
#[test]
fn the_same_attempts_lock_the_same_people() {
    if !nix::unistd::geteuid().is_root() {
        return skip(
            "only as root can pam_faillock give each user their file; run `sudo make test`",
        );
    }
    let settings = [
        "",
        "deny=2 unlock_time=0 admin_group=wheel",
        "deny=4 fail_interval=300 even_deny_root root_unlock_time=100",
    ];
    for (seed, args) in (0..).zip(settings) {
        let host = faillock_only("");
        let old = fs::read_to_string(host.path("pam.d/old")).unwrap();
        host.write("pam.d/old", old.replace("nodelay", &format!("nodelay {args}")));
        let stacks = host.path("pam.d");
        let policy =
            host.tierlock(&format!("import faillock --dry-run --pam-dir {}", stacks.display()));
        host.set_policy(&policy.ok());
        let (mut rng, mut refusals) = (fastrand::Rng::with_seed(seed), 0);
        for step in 0..40 {
            let user = rng.choice(["root", "alice", "bob"]).unwrap();
            let from = format!("203.0.113.{}", rng.u8(1..9));
            let is_locked = host.tierlock(&format!("check {user} --from {from}")).code == 1;
            // pam_faillock speaks only to refuse.
            let was_refused =
                !host.login(user).from(&from).service("old").wrong().messages.is_empty();
            assert_eq!(is_locked, was_refused, "{user} at step {step} with {args:?}");
            refusals += u32::from(was_refused);
            host.login(user).from(&from).wrong();
            host.wait(rng.choice(["7s", "7s", "49s", "203s"]).unwrap());
        }
        assert!(refusals > 0);
    }
}

#[test]
fn root_that_pam_faillock_admits_stays_open_and_each_locked_user_is_named() {
    if !nix::unistd::geteuid().is_root() {
        return skip(
            "only as root can pam_faillock give each user their file; run `sudo make test`",
        );
    }
    let host = faillock_only("unlock_time = never");
    ["root", "alice"]
        .iter()
        .for_each(|user| drop(host.login(user).from(STRANGER).service("old").fail(6)));
    host.wait("3d");
    let text = import(&host, "").ok();
    assert_has(&text, "1 running lock. Locked: alice until reset.");
    assert_has(&text, "`distributed.enabled` is true, where pam_faillock had false");
    host.login("root").from(STRANGER).assert_open();
    host.login("alice").from(STRANGER).assert_refused();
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
    assert_eq!(host.status("alice")["locks"][0]["remaining_seconds"], 300);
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
    let host = faillock_only("even_deny_root");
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

#[test]
fn lines_whose_meaning_no_policy_keeps_are_named() {
    let host = faillock_only("");
    let said = |stack: &str| {
        host.write("pam.d/old", stack);
        import(&host, &format!("--pam-dir {}", host.path("pam.d").display())).ok()
    };
    let [preauth, unix, authfail] = [
        "auth required pam_faillock.so preauth\n",
        "auth sufficient pam_unix.so\n",
        "auth [default=die] pam_faillock.so authfail\n",
    ];
    let exempt = "auth [success=1 default=ignore] pam_succeed_if.so user in bob\n";
    let dir =
        format!("auth required pam_faillock.so preauth dir={}\n", host.path("tallies").display());
    assert_lacks(said(&[preauth, exempt, unix, authfail].concat()), "/old:");
    assert_has(said(&[exempt, preauth, unix, authfail].concat()), "old:1 leads some logins round");
    assert_has(said(&[preauth, unix, exempt, authfail].concat()), "old:3 leads some logins round");
    assert_has(said(&[unix, authfail].concat()), "old:2 counts failures, but");
    assert_has(said(&[&dir, unix, authfail].concat()), "old:1: remove `dir=`");
}
