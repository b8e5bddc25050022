//! The completion script, run by bash as it is at a Tab.

use tierlock_tests::*;

fn offers(host: &Host, line: &str) -> Vec<String> {
    let tab = r#"
        source <(tierlock completions bash)
        COMP_WORDS=(tierlock "$@") COMP_CWORD=$# COMP_TYPE=9
        _clap_complete_tierlock tierlock "${COMP_WORDS[-1]}"
        printf '%s\n' "${COMPREPLY[@]}""#;
    let mut bash = host.command("bash");
    bash.args(["-c", tab, "bash", "--conf"]).arg(host.conf()).args(line.split(' '));
    let path = format!("{}:/usr/bin:/bin", built("").display());
    let words = Run::of(bash.env("PATH", path)).ok();
    words.lines().filter(|word| !word.starts_with('-')).map(String::from).collect()
}

#[test]
fn tab_offers_who_is_locked_and_the_names_of_events_and_presets() {
    let host = Host::new("log_unknown_names = true");
    host.login("alice").from(STRANGER).fail(5);
    host.login("carol").from(ELSEWHERE).wrong();
    host.login("a ghost").from("198.18.0.1").fail(5);
    host.tierlock("lock --source 198.51.100.77").ok();
    let lines: [(&str, &[&str]); 6] = [
        ("unlock ", &["alice"]),
        ("reset --user ", &["alice"]),
        ("status ali", &["alice"]),
        ("reset --source ", &["198.51.100.77"]),
        ("log --event SOURCE", &["SOURCE_DROPPED", "SOURCE_LOCKED", "SOURCE_UNLOCKED"]),
        ("simulate --preset st", &["stig", "strict"]),
    ];
    for (line, expected) in lines {
        assert_eq!(offers(&host, line), expected, "{line}");
    }
}
