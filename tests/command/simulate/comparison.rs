//! The table and the recommendation.

use super::*;

/// A bot guesses once every 20 minutes for a day, each time at a new name.
fn slow_bot() -> String {
    let guess = |n| {
        let stamp = format!("Feb  1 {:02}:{:02}:00", n / 3, n % 3 * 20);
        wrong(1, &stamp, &format!("invalid user ghost{n}"), STRANGER)
    };
    (0..72).map(guess).collect::<String>() + &right("Feb  1 23:50:00", "alice", HOME)
}

#[test]
fn it_ends_with_the_command_to_run_and_changes_nothing() {
    let host = Host::new("");
    let shown = simulate(&host, slow_bot(), "").ok();
    assert_has(&shown, "Understood 73 of 73 lines");
    assert_has(&shown, "72 guesses and 1 login");
    assert_has(&shown, "pam_faillock (model)");
    assert_has(&shown, "fail2ban (model)");
    let command = "\n    sudo tierlock setup enable --preset internet --firewall\n";
    assert!(shown.ends_with(command), "{shown}");
    let found = simulate(&host, slow_bot(), "--json").json();
    assert_eq!(found["recommended"]["line"], "preset = \"internet\"");
    assert!(["state", "journal", "run"].iter().all(|dir| !host.path(dir).exists()));

    host.set_policy("preset = \"internet\"");
    assert_has(simulate(&host, slow_bot(), "").ok(), "Recommended: this host's policy");
}

#[test]
fn a_policy_that_refuses_a_login_is_shown_with_whom_and_loses_to_one_that_does_not() {
    let host = Host::new("");
    let from = "2001:db8:1111:2222:3333:4444:5555:6666";
    let log = right("Feb  1 09:00:00", "alice", from)
        + &wrong(9, "Feb  1 10:00:00", "alice", STRANGER)
        + &right("Feb  1 10:05:00", "alice", from);
    host.write("mine.toml", "account.tiers = [{ failures = 4, lock = \"1h\" }]");
    let mine = host.path("mine.toml").display().to_string();
    let args = format!("--preset three-strikes --policy {mine}");

    let found = simulate(&host, &log, &format!("{args} --json")).json();
    assert_eq!(score(&found, "three-strikes"), [9, 3, 2, 1]);
    assert_eq!(score(&found, &mine), [9, 4, 2, 0]);
    assert_eq!(found["recommended"]["name"], mine);
    assert_eq!(
        row(&found, "three-strikes")["refusals"],
        json!([{ "time": "2026-02-01T10:05:00.000Z", "host": "web1", "user": "alice",
                 "source": from, "rule": "account tier-1" }])
    );
    let shown = simulate(&host, &log, &args).ok();
    assert_has(&shown, "three-strikes would have refused:");
    assert_has(&shown, from);
    assert!(shown.lines().all(|line| line.chars().count() <= 80), "{shown}");
}

#[test]
fn names_from_the_log_stay_text_and_invented_ones_are_never_shown() {
    let name = "a\x1b]0;x\x07";
    let log = wrong(5, "Feb  1 10:00:00", name, STRANGER)
        + &wrong(1, "Feb  1 10:00:00", "invalid user hunter2", STRANGER)
        + &right("Feb  1 10:00:01", name, HOME);
    for args in ["", "--json"] {
        let shown = simulate(&Host::new(""), &log, args).ok();
        assert_has(&shown, "x1b]0;x");
        assert!(!shown.contains(['\x1b', '\x07']) && !shown.contains("hunter2"), "{shown}");
    }
}

#[test]
fn a_wrong_preset_or_policy_is_named() {
    let host = Host::new("");
    assert_has(simulate(&host, slow_bot(), "--preset internt").error(), "`internet`");
    assert_has(simulate(&host, slow_bot(), "--policy /no/such.toml").error(), "/no/such.toml");
    host.write("bad.toml", "\n[acount]");
    let args = format!("--policy {}", host.path("bad.toml").display());
    assert_has(simulate(&host, slow_bot(), &args).error(), "bad.toml, line 2");
}

#[test]
fn this_hosts_policy_has_the_arguments_of_its_pam_lines() {
    let host = Host::new("");
    host.set_stack("login", stacks::DEBIAN, "nodelay deny=2");
    let args = format!("--json --pam-dir {}", host.path("pam.d").display());
    let found = simulate(&host, wrong(9, "Feb  1 10:00:00", "alice", STRANGER), &args).json();
    assert_eq!(score(&found, "this host"), [9, 2, 0, 0]);
    assert_eq!(score(&found, "default"), [9, 5, 0, 0]);
}

#[test]
fn the_advice_says_when_nothing_is_enforced_or_compliance_would_be_lost() {
    let advice = |policy: &str| {
        let found = simulate(&Host::new(policy), slow_bot(), "--json").json();
        found["recommended"]["advice"].as_str().unwrap().to_owned()
    };
    for preset in ["default", "internet"] {
        let policy = format!("preset = {preset:?}");
        assert_has(advice(&format!("{policy}\nmode = \"observe\"")), "It stops nothing until");
        assert_lacks(advice(&policy), "observe");
        assert_lacks(advice(&policy), "compliance");
    }
    assert_has(advice("preset = \"cis\""), "gives up the account-wide lock");
}
