//! Alerts and fleets under a policy that keeps accounts open to strangers.

use tierlock_tests::*;

use crate::fleet::{Hub, wait_until};

const PRESET: &str = "preset = \"public-server\"";
const ALICE: &str = "alice@home.example";

/// Each guess is another, since a repeated one is free.
fn guess(host: &Host, user: &str, from: &str, numbers: std::ops::Range<u32>) {
    let mut session = host.login(user).from(from).start();
    numbers.for_each(|n| assert!(!session.log_in(&[&format!("guess {n}")]).passed()));
}

/// The subjects of the administrator's mail, once all that was due has come.
fn subjects_up_to_a_typo_at_the_office(mail: &Server, host: &Host, user: &str) -> Vec<String> {
    guess(host, user, "10.0.0.1", 0..5);
    eventually("the last mail", || {
        let all = (1..=mail.received(ADMIN).len()).map(|n| mail.text(ADMIN, n));
        let subject = |it: String| it.lines().next().unwrap().split_once(": ").unwrap().1.into();
        let mut subjects: Vec<String> = all.map(subject).collect();
        subjects.pop().is_some_and(|it| it.ends_with(user)).then_some(subjects)
    })
}

#[test]
fn a_night_of_bots_makes_a_mail_for_each_real_account_one_for_the_rest_and_none_to_the_owner() {
    let mut site = Site::new(PRESET, "alerts.per_minute = 1000");
    for hour in 0..8 {
        for (n, user) in ["alice", &format!("ghost{hour}")].repeat(2).into_iter().enumerate() {
            guess(&site, user, &format!("203.0.{hour}.{n}"), 0..6);
        }
        if hour == 4 {
            subjects_up_to_a_typo_at_the_office(&site.mail, &site, "user0");
            site.without_the_relay(|_| ());
        }
        site.wait("1h");
    }
    let mut subjects = subjects_up_to_a_typo_at_the_office(&site.mail, &site, "user1");
    subjects.retain(|it| !it.ends_with("user0"));
    assert_eq!(subjects.len(), 2, "{subjects:?}");
    assert_eq!(subjects[0], "suspicious activity on account alice");
    assert_has(site.mail.text(ADMIN, 1), "only logged for the next 24 hours");
    assert!(site.events("SUSPICIOUS_ACTIVITY").len() >= 16);
    assert_eq!((site.mail.received(ALICE).len(), site.web.received("/").len()), (0, 0));
    site.login("alice").from(ELSEWHERE).assert_open();

    site.wait("16h");
    (0..2).for_each(|n| guess(&site, "alice", &format!("203.0.99.{n}"), 0..4));
    let subjects = subjects_up_to_a_typo_at_the_office(&site.mail, &site, "user2");
    assert_eq!(subjects.iter().filter(|it| it.ends_with("alice")).count(), 2);
}

#[test]
fn in_a_fleet_a_bot_locks_its_own_address_and_only_the_strangers_sum_locks_the_account() {
    let hub = Hub::new();
    let policy = format!(
        "{PRESET}\naccount.stranger_tiers = [{{ failures = 12, within = \"24h\", lock = \"24h\" }}]"
    );
    let members = ["a", "b"].map(|name| Member::join(name, hub.address, &policy));
    let [a, b] = &members;
    a.login("alice").from(HOME).assert_open();
    for bot in ["203.0.113.1", "203.0.113.2", "203.0.113.3"] {
        members.iter().for_each(|it| assert!(!it.is_locked("alice")));
        guess(a, "alice", bot, 0..2);
        eventually("the news", || {
            (b.status(&format!("--source {bot}"))["failures"] == 2).then_some(())
        });
        guess(b, "alice", bot, 2..4);
        wait_until(&members, &format!("--source {bot}"), true);
    }
    wait_until(&members, "alice", true);
    let mail = hub.mail.text("alice@", 1);
    for part in ["for 24 hours", "usual addresses still work", "113.1, 203.0.113.2, 203.0.113.3"] {
        assert_has(&mail, part);
    }
    let subjects = subjects_up_to_a_typo_at_the_office(&hub.mail, b, "user0");
    assert_eq!(subjects, ["suspicious activity on account alice"]);
    assert_eq!(hub.mail.received("alice@").len(), 1);
    for member in &members {
        member.login("alice").from(ELSEWHERE).assert_refused();
        member.login("alice").from(HOME).assert_open();
    }
}
