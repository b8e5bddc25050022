//! `/metrics`, and the alert rules that read it.

use std::process::Command;

use tierlock_tests::*;

#[test]
fn the_metrics_count_what_happened_and_are_clean_under_promtool() {
    let site = Site::new("delay = { min = 0, max = 0 }", "");
    site.set_stack("delayed", stacks::DEBIAN, "");
    site.login("bob").from(HOME).service("delayed").fail(6);
    site.tierlock("reset bob").ok();
    site.login("bob").from(HOME).assert_open();
    site.lock_for_a_day("carol");
    [1, 1, 2, 3, 4]
        .iter()
        .for_each(|n| drop(site.login("alice").from(format!("198.51.100.{n}")).wrong()));
    site.tierlock("lock user0").ok();
    site.tierlock(&format!("lock --source {ELSEWHERE}")).ok();
    site.login("alice").start().call(&Order::ChangePassword, &["a new one"]);

    let evicted = json!({ "time": site.journal()[0]["time"], "event": "LOCKS_EVICTED", "level": "HIGH", "count": 70 });
    let mut journal =
        std::fs::File::options().append(true).open(site.journal_files().pop().unwrap()).unwrap();
    std::io::Write::write_all(&mut journal, format!("{evicted}\n").as_bytes()).unwrap();

    let expected = r#"account_unlocks_total{by="user"} 1
        account_unlocks_total{by="admin"} 1
        account_unlocks_total{by="expiry"} 1
        attempts_total{outcome="success"} 1
        attempts_total{outcome="failure"} 20
        attempts_total{outcome="refused"} 1
        account_locks_total{tier="temporary"} 2
        account_locks_total{tier="prolonged"} 2
        account_locks_total{tier="permanent"} 1
        source_locks_total 1
        locks_evicted_total 70
        credential_stuffing_detected_total 1
        timing_protection_applied_total 6
        notifications_total{channel="sms",result="sent"} 1
        notifications_escalated_total 8
        suspected_false_locks_total 1
        locked{kind="account"} 2
        locked{kind="source"} 1
        check_duration_seconds_count 22
        login_overhead_seconds_count 22"#;
    expected.lines().for_each(|line| wait_for_metric(site.address, line.trim()));

    site.write("scraped", metrics(site.address));
    let check = format!(
        "{} check metrics <{}",
        unpacked("promtool").display(),
        site.path("scraped").display()
    );
    assert_eq!(Run::of(Command::new("sh").args(["-c", &check])).text(), "");
}

#[test]
fn the_alert_rules_pass_their_tests_and_name_only_real_metrics() {
    Run::of(
        Command::new(unpacked("promtool"))
            .args(["test", "rules"])
            .arg(project().join("tests/daemon/alerts.test.yml")),
    )
    .ok();
    let (site, rules) = (Site::new("", ""), read("conf/alerts.yml"));
    let served = metrics(site.address);
    let named = rules
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| word.starts_with("tierlock_"));
    named.for_each(|name| assert_has(&served, &format!("\n{name}")));
    rules
        .split("le=")
        .skip(1)
        .for_each(|rest| assert_has(&served, &format!("le={}", rest.split('}').next().unwrap())));
}
