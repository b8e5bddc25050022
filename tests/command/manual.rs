//! The man pages name every command, flag, argument and event. `module/policy_file.rs` checks the keys.

use tierlock_tests::*;

/// The words that begin the lines under a heading of `--help`.
fn listed(help: &str, heading: &str) -> Vec<String> {
    let section =
        help.split_once(heading).map_or("", |(_, rest)| rest.split("\n\n").next().unwrap());
    section
        .lines()
        // A description that goes on in the next line is indented further.
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .filter(|word| *word != "help")
        .map(String::from)
        .collect()
}

fn assert_documented(page: &str, program: &str, command: &str) {
    let help = Run::of(
        std::process::Command::new(built(program)).args(command.split_whitespace()).arg("--help"),
    )
    .ok();
    let flags = help
        .split_whitespace()
        .filter_map(|word| word.strip_prefix("--"))
        .map(|flag| flag.trim_end_matches([':', ',', ']']));
    flags
        .filter(|flag| !["help", "version"].contains(flag))
        .for_each(|flag| assert_has(page, &format!("Fl -{flag}")));
    for subcommand in listed(&help, "Commands:") {
        let command = format!("{command} {subcommand}");
        assert_has(page, &command);
        assert_documented(page, program, &command);
    }
}

#[test]
fn every_command_and_flag_is_in_its_page() {
    assert_documented(&read("docs/man/tierlock.8"), "tierlock", "");
    assert_documented(&read("docs/man/tierlockd.8"), "tierlockd", "");
}

#[test]
fn every_argument_and_event_is_in_its_page() {
    let arguments = "preauth authfail authsucc factor reason conf silent nodelay deny fail_interval \
        unlock_time even_deny_root admin_group local_users_only root_unlock_time dir audit no_log_info";
    let page = read("docs/man/pam_tierlock.8");
    for name in arguments.split(' ') {
        assert!(page.split_whitespace().any(|word| word == name), "{name}");
    }
    let events = read("src/journal/event/kind.rs");
    let names: Vec<_> = events
        .lines()
        .filter(|line| line.ends_with(';'))
        .filter_map(|line| line.split(" = \"").nth(1)?.split('"').next())
        .collect();
    assert!(names.len() > 20);
    for name in names {
        assert_has(read("docs/man/tierlock.8"), name);
        assert_has(read("docs/storage.md"), name);
    }
}
