//! Mistakes get one sentence and exit code 2.

use std::process::Stdio;

use tierlock_tests::*;

#[test]
fn each_mistake_is_named_and_changes_nothing() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(5);
    let mistakes = [
        ("status alcie", "there is no user named \"alcie\""),
        ("check alcie", "there is no user named"),
        ("reset alcie", "there is no user named"),
        ("lock alcie", "there is no user named"),
        ("log --user alcie", "there is no user named"),
        ("reset", "say what to reset"),
        ("lock", "say what to lock"),
        ("lock bob --for soon", "\"soon\" is not a duration"),
        ("lock bob --for 0", "at least 1s"),
        ("lock --source console", "only an address"),
        ("log --since yesteryear", "neither a duration"),
        ("log --event LOGIN_FAIL", "did you mean LOGIN_FAILED?"),
        ("report --geoip /dev/null", "location database"),
        ("status --source 203.0.113", "is not an address"),
        ("import logins /no/such/file", "/no/such/file"),
    ];
    for (args, cause) in mistakes {
        assert_has(host.tierlock(args).error(), cause);
    }
    assert!(host.is_locked("alice") && !host.is_locked("bob"));
    assert_has(
        Run::of(host.command(built("tierlock")).args(["status", "--conf", "/no/such.toml"]))
            .error(),
        "no such file",
    );
}

#[test]
fn a_missing_permission_says_to_use_root() {
    let Some(machine) = Machine::new() else { return };
    machine.sh("tierlock lock bob").ok();
    for command in
        ["status bob", "reset bob", "lock bob", "log", "report", "doctor", "forget bob", "repair"]
    {
        assert_has(machine.sh_as("alice", &format!("tierlock {command}")).error(), "root");
    }
    assert_eq!(machine.sh_as("alice", "tierlock --user bob").code, 3);
}

#[test]
fn a_closed_pipe_ends_quietly_and_keeps_the_answer() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(5);
    // Enough lines to fill every buffer, so that the write fails before the final flush does.
    let journal = &host.journal_files()[0];
    std::fs::write(journal, read(journal).repeat(100)).unwrap();
    let commands = [
        "status",
        "status --watch",
        "log",
        "log --csv",
        "log --json --follow",
        "report",
        "config show",
        "completions zsh",
    ];
    for (args, code) in commands.map(|args| (args, 0)).into_iter().chain([("check alice", 1)]) {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = Run::of(host.tierlock_command(args).stdout(Stdio::from(writer)));
        assert_eq!((run.code, run.stderr.as_str()), (code, ""), "{args}");
    }
}
