//! No screen is wider than the terminal, and none shows a time in UTC.

use tierlock_tests::*;

use crate::{busy_host, screen, shown_by};

#[test]
fn every_screen_fits_80_columns_and_shows_local_time() {
    let host = busy_host();
    host.tierlock(&format!("lock carol --reason {}", "a,long,story ".replace(' ', ",").repeat(3)))
        .ok();
    let doctor = format!("doctor --pam-dir {}", host.path("pam.d").display());
    let commands = [
        "status",
        "status carol",
        "status 203.0.113.7",
        "check carol",
        "log",
        "report",
        "lock root --for 1h",
        "log --since 1770000000",
        &doctor,
    ];
    for args in commands {
        let shown = screen(&host, args);
        assert_ne!(shown, "", "{args}");
        assert_lacks(&shown, "14:32");
    }
}

#[test]
fn every_help_fits() {
    let host = Host::new("");
    let help = screen(&host, "--help");
    let commands = help.split_once("Commands:\n").unwrap().1.split("\n\n").next().unwrap();
    let names = commands.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names: Vec<_> = names.filter(|name| !name.is_empty()).collect();
    assert!(names.len() > 10, "{help}");
    for name in names {
        assert_has(screen(&host, &format!("help {name}")), "Usage:");
    }
}

#[test]
fn a_command_to_copy_stays_on_one_line() {
    let host = Host::new("");
    host.write("relay.toml", "");
    let (relay, stacks) = (host.path("relay.toml"), host.path("pam.d"));
    let shown = shown_by(&host, &format!("doctor --relay-conf {relay:?} --pam-dir {stacks:?}"));
    assert_has(shown, &format!("`chown root {0}; chmod 600 {0}`", relay.display()));
}

#[test]
fn json_and_toml_are_never_broken_to_fit() {
    let hint = "Please call the help desk. ".repeat(5);
    let host = Host::new(&format!("messages.hint = {hint:?}"));
    for args in ["config show", "config show --json"] {
        assert_has(shown_by(&host, args), &hint);
    }
}
