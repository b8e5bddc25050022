//! `status`, `reset`, `lock`, `forget` and `import logins`.

use std::process::Command;

use tierlock_tests::*;

#[test]
fn status_says_who_is_locked_why_and_since_when() {
    let host = Host::new("");
    assert_eq!(host.tierlock("status").ok(), "Nothing is locked, and no failures are counted.\n");
    host.login("bob").from(HOME).wrong();
    host.login("alice").from(STRANGER).fail(5);
    host.wait("1m");
    assert_eq!(
        host.tierlock("status").ok(),
        "\
USER   STATE   FAILURES  LEFT     SINCE                 WHY
alice  locked  5         14m 00s  2026-02-03T14:32:18Z  tier-1: wrong passwords from 203.0.113.7
bob    open    1

SOURCE       STATE  FAILURES  LEFT  SINCE  WHY
192.0.2.10   open   1
203.0.113.7  open   5
"
    );
    let locked = host.status("--locked");
    assert_eq!(
        json!([locked["accounts"].as_array().unwrap().len(), locked["sources"]]),
        json!([1, []])
    );
    assert_eq!(host.status(&format!("--source {STRANGER}"))["accounts"], json!({ "alice": 5 }));
}

#[test]
fn colour_is_for_terminals_without_no_color() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(5);
    let on_terminal = |environment: &str| {
        let command = format!(
            "TERM=xterm {environment} {} status --conf {}",
            built("tierlock").display(),
            host.conf().display()
        );
        Run::of(host.command("script").args(["-qec", &command, "/dev/null"])).ok()
    };
    assert_has(on_terminal(""), "\x1b[31mLocked");
    assert_lacks(on_terminal("NO_COLOR=1"), "\x1b");
}

#[test]
fn watch_counts_down() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(5);
    let watch = Background::start(&mut host.tierlock_command("status alice --watch"));
    watch.wait_for("15m 00s");
    host.wait("61s");
    watch.wait_for("13m 59s");
    host.wait("14m");
    watch.wait_for("alice is open");
}

#[test]
fn reset_unlocks_keeps_familiar_sources_and_says_what_still_applies() {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    ["alice", "bob"].iter().for_each(|user| drop(host.login(user).from(STRANGER).fail(5)));

    let said = host.tierlock("reset alice").ok();
    assert_has(&said, "1 lock lifted");
    assert_has(&said, "`tierlock reset --source 203.0.113.7`");
    assert_eq!(host.events("ACCOUNT_UNLOCKED_MANUAL")[0]["user"], "alice");
    assert_eq!(host.status("alice")["open_from"], json!(["console", "local", HOME]));
    host.login("alice").from(STRANGER).assert_refused();

    assert_has(host.tierlock(&format!("reset --source {STRANGER}")).ok(), "bob is still locked");
    host.login("alice").from(STRANGER).assert_open();

    host.login("ghost").from(ELSEWHERE).fail(5);
    assert_has(host.tierlock("reset --all").ok(), "2 locks lifted");
    assert_eq!(host.status(""), json!({ "accounts": [], "sources": [] }));
}

#[test]
fn an_administrators_lock_spares_no_source_and_no_remote_key() {
    let host = Host::new("override = [{ users = [\"alice\"], exempt = true }]");
    let alice = || host.login("alice");
    alice().from(HOME).assert_open();
    assert_has(
        host.tierlock("lock alice --for 2h --reason on-leave").ok(),
        "until 2026-02-03T16:32:18Z",
    );

    assert_has(
        alice().from(HOME).assert_refused().message(),
        "locked by an administrator. Try again in 2 hours",
    );
    alice().at_console().assert_refused();
    assert!(!alice().from(HOME).by_key().passed());
    assert!(alice().service("cron").by_key().passed());
    assert_eq!(host.tierlock(&format!("check alice --key --from {HOME}")).code, 1);
    assert!(alice().start().call(&Order::ChangePassword, &["a new one"]).passed());
    alice().from(HOME).assert_refused();

    let event = &host.events("ACCOUNT_LOCKED_MANUAL")[0];
    assert!(event["reason"] == "on-leave" && event["by"].is_string(), "{event}");
    host.wait("2h");
    alice().from(HOME).assert_open();
}

#[test]
fn a_source_can_be_locked_by_hand_and_root_keeps_the_console() {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    host.tierlock(&format!("lock --source {HOME}")).ok();
    host.wait("1year");
    host.login("alice").from(HOME).assert_refused();
    assert!(!host.login("bob").from(HOME).by_key().passed());

    assert_has(host.tierlock("lock root").ok(), "The console stays open");
    host.login("root").at_console().assert_open();
    host.login("root").from(ELSEWHERE).assert_refused();
}

#[test]
fn an_administrators_lock_refuses_a_real_ssh_key() {
    let Some(machine) = Machine::new() else { return };
    machine.start_sshd("");
    machine.sh("SUDO_USER=bob tierlock lock alice").ok();
    assert_eq!(machine.ssh("alice", "127.0.0.2", "publickey", "").code, 255);
    assert_has(machine.logged("event=ACCOUNT_LOCKED_MANUAL"), " by=bob");
    machine.sh("tierlock reset alice").ok();
    machine.ssh("alice", "127.0.0.2", "publickey", "").ok();
}

#[test]
fn forget_leaves_no_byte_of_the_person_and_all_of_everyone_else() {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(5);
    host.wait("1day");
    host.login("alice").from(STRANGER).wrong();
    host.login("bob").from(STRANGER).fail(5);
    host.write("passwd", "bob:x:1002:1002::/:/bin/sh\n");

    assert_has(host.tierlock("forget alice").ok(), "Erased alice");
    let kept = host.everything_kept().replace(&host.syslog(), "");
    assert_lacks(&kept, "alice");
    assert_lacks(&kept, HOME);
    assert!(host.is_locked("bob"));
    let log = host.tierlock("log --json");
    assert_eq!((log.stderr.as_str(), log.stdout.matches("\"user\":\"bob\"").count()), ("", 6));
    assert_has(host.tierlock("forget alice").error(), "nothing is kept");
}

#[test]
fn import_logins_makes_recent_addresses_familiar() {
    let host = Host::new("");
    let record = |user, remote: &str, address: &str, date| {
        format!(
            "[7] [01234] [ts/0] [{user}] [pts/0] [{remote}] [{address}] [{date}T10:00:00,000000+00:00]\n"
        )
    };
    let records = [
        record("alice", HOME, HOME, "2026-02-01"),
        record("alice", "laptop.example.org", "2001:db8::5", "2026-02-02"),
        record("alice", ELSEWHERE, ELSEWHERE, "2025-12-01"),
        record("alice", "tmux(77).%0", "0.0.0.0", "2026-02-02"),
        record("ghost", HOME, HOME, "2026-02-01"),
    ];
    host.write("wtmp.txt", records.concat());
    Run::of(
        Command::new("utmpdump")
            .args(["--reverse", "--output"])
            .args([host.path("wtmp"), host.path("wtmp.txt")]),
    )
    .ok();
    let import = format!("import logins {}", host.path("wtmp").display());
    assert_eq!(host.tierlock(&import).ok(), "Made 2 sources familiar to 1 account.\n");

    host.login("alice").from(STRANGER).fail(5);
    assert_eq!(
        host.status("alice")["open_from"],
        json!(["console", "local", "2001:db8::/64", HOME])
    );
    host.login("alice").from("192.0.2.99").assert_open();
}
