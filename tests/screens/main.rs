//! The command as a person at a terminal meets it: a file per behaviour.

mod completion;
mod fitting;
mod habits;
mod log;
mod settings;
mod status;

use std::process::{Command, Stdio};

use tierlock_tests::*;

const COLUMNS: usize = 80;
const ROWS: usize = 24;

/// The clock starts at 23:32:18 there. A rule, unlike a name, needs no zone database.
const TOKYO: &str = "JST-9";

/// `tierlock` on a terminal in Tokyo. The shell splits `args`.
fn at_terminal(host: &Host, args: &str) -> Command {
    let (tierlock, conf) = (built("tierlock"), host.conf());
    let line =
        format!("stty cols {COLUMNS} rows {ROWS} -onlcr; exec {tierlock:?} --conf {conf:?} {args}");
    let mut script = host.command("script");
    script.args(["--quiet", "--flush", "--return", "--command", &line, "/dev/null"]);
    script.envs([("TZ", TOKYO), ("NO_COLOR", "1"), ("SHELL", "/bin/sh"), ("TERM", "xterm")]);
    script
}

/// What the terminal shows, which must fit it.
#[track_caller]
fn screen(host: &Host, args: &str) -> String {
    let shown = shown_by(host, args);
    assert_fits(&shown);
    shown
}

fn shown_by(host: &Host, args: &str) -> String {
    let mut script = at_terminal(host, args);
    let mut script = script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    // At the end of its input, `script` would wait for the command to read it.
    let _keyboard = script.stdin.take();
    String::from_utf8(script.wait_with_output().unwrap().stdout).unwrap()
}

#[track_caller]
fn assert_fits(shown: &str) {
    let is_too_long = |line: &&str| line.chars().count() > COLUMNS;
    assert_eq!(shown.lines().find(is_too_long), None, "in:\n{shown}");
}

/// The text as one line, wherever it was broken.
fn flowing(shown: &str) -> String {
    shown.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A stranger has locked alice, an administrator bob and an address, and 30 bots are counted.
fn busy_host() -> Host {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(5);
    for bot in 0..30 {
        host.login(format!("bot{bot}")).from(format!("198.18.{bot}.1")).wrong();
    }
    host.login("carol").from("2001:db8:1234:5678::1").fail(2);
    host.tierlock("lock bob --for 30d --reason holiday").ok();
    host.tierlock("lock --source 198.51.100.77").ok();
    host.wait("1s");
    host
}
