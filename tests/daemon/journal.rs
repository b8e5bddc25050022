//! Whatever happens to today's file, each event alerts once.

use std::process::Command;

use nix::sys::signal::Signal;
use tierlock_tests::*;

const ONE_STRIKE: &str = "account.tiers = [{ failures = 1, lock = \"15m\" }]";
const UNLIMITED: &str = "alerts.per_minute = 1000";

/// Shell commands, in which `$1` is today's file. None of them loses a line.
const ROTATIONS: [&str; 6] = [
    "mv $1 $1.1",
    "cp $1 $1-20260203; : >$1",
    "cp -p $1 ../copy; mv ../copy $1",
    "sed -i /LOGIN_FAILED/d $1",
    "cp $1 ../copy; : >$1; sleep 0.3; cat ../copy >>$1",
    "cat $1.1 $1-20260203 >>$1; rm $1.1 $1-20260203",
];

fn change(host: &Host, script: &str) {
    let mut shell = Command::new("sh");
    Run::of(
        shell.args(["-ec", script, "sh", "2026-02-03.jsonl"]).current_dir(host.path("journal")),
    )
    .ok();
}

fn lock(host: &Host, number: usize) {
    host.wait("1s");
    host.login(format!("user{number}")).wrong();
}

#[track_caller]
fn assert_one_mail_each(site: &Site, users: usize) {
    site.settle("bob");
    let counts: Vec<usize> =
        (0..users).map(|n| site.mail.received(&format!("user{n}@")).len()).collect();
    assert_eq!(counts, vec![1; users]);
}

fn wait_until_all_is_sent(site: &Site, number: usize) {
    site.mail.wait_for(&format!("user{number}@"), 1);
    eventually("an empty queue", || {
        read(site.path("relay/state.json")).contains("\"queue\":[]").then_some(())
    });
}

#[test]
fn a_running_relay_follows_a_file_that_is_renamed_truncated_replaced_or_deleted() {
    let site = Site::new(ONE_STRIKE, UNLIMITED);
    let changes = ROTATIONS.into_iter().chain(["mv $1 ../elsewhere", "rm $1", ": >$1"]);
    for (number, script) in changes.enumerate() {
        lock(&site, number);
        site.mail.wait_for(&format!("user{number}@"), 1);
        change(&site, script);
    }
    assert_one_mail_each(&site, 9);
}

#[test]
fn lines_that_were_not_read_before_a_change_are_found_after_it() {
    let mut site = Site::new(ONE_STRIKE, UNLIMITED);
    for (turn, script) in ROTATIONS.into_iter().enumerate() {
        site.without_the_relay(|host| {
            lock(host, 2 * turn);
            change(host, script);
            lock(host, 2 * turn + 1);
        });
        wait_until_all_is_sent(&site, 2 * turn + 1);
    }
    let relay = site.relay.as_ref().unwrap();
    relay.signal(Signal::SIGSTOP);
    lock(&site, 12);
    change(&site, "rm $1");
    relay.signal(Signal::SIGCONT);
    assert_one_mail_each(&site, 13);
}

#[test]
fn a_power_cut_that_shortens_a_long_day_repeats_nothing_and_hides_nothing() {
    let mut site = Site::new(ONE_STRIKE, UNLIMITED);
    (0..3).for_each(|number| lock(&site, number));
    site.wait("1s");
    // More lines than the relay remembers one by one.
    let mut session = site.login("user0").start();
    (0..300).for_each(|_| drop(session.log_in(&["wrong"])));
    drop(session);
    let cuts =
        ["truncate -s -700 $1", "truncate -s -300 $1; truncate -s +300 $1", "truncate -s 900 $1"];
    for (turn, cut) in (1..).zip(cuts) {
        lock(&site, 3 * turn);
        wait_until_all_is_sent(&site, 3 * turn);
        site.without_the_relay(|host| {
            change(host, cut);
            (1..3).for_each(|more| lock(host, 3 * turn + more));
        });
    }
    assert_one_mail_each(&site, 12);
}

#[test]
fn a_day_that_was_rotated_away_while_the_relay_was_down_is_read_and_its_windows_are_kept() {
    let host = Host::new("");
    host.set_time("2026-02-02T23:58:00Z");
    let mut site = Site::on(host, "");
    site.login("alice").from(STRANGER).fail(4);
    site.settle("user0");
    wait_until_all_is_sent(&site, 0);
    site.without_the_relay(|host| {
        host.wait("5m");
        host.login("alice").from(STRANGER).wrong();
        change(host, "for day in *.jsonl; do mv $day $day.1; done");
    });
    assert_eq!((site.settle("user1"), site.mail.received("alice@").len()), (1, 1));
}

#[test]
fn a_power_cut_repeats_nothing_though_the_clock_comes_back_slow() {
    let mut site = Site::new(ONE_STRIKE, UNLIMITED);
    lock(&site, 0);
    site.wait("10m");
    let mut session = site.login("user0").start();
    (0..300).for_each(|_| drop(session.log_in(&["wrong"])));
    drop(session);
    lock(&site, 1);
    wait_until_all_is_sent(&site, 1);
    site.without_the_relay(|host| {
        change(host, "truncate -s -700 $1");
        host.set_time("2026-02-03T14:35:00Z");
        lock(host, 2);
    });
    assert_one_mail_each(&site, 3);
}

#[test]
fn a_boot_under_a_date_long_past_repeats_no_day_once_the_clock_is_set() {
    let mut site = Site::new(ONE_STRIKE, UNLIMITED);
    for number in 0..2 {
        lock(&site, number);
        wait_until_all_is_sent(&site, number);
        site.wait("1day");
    }
    site.without_the_relay(|host| {
        host.set_time("2026-02-04T15:00:00Z");
        lock(host, 2);
        host.set_time("2025-01-01T00:00:00Z");
    });
    eventually("the relay to go back", || {
        let state: Value = serde_json::from_str(&read(site.path("relay/state.json"))).unwrap();
        (state["memory"]["bookmark"]["ahead"].as_array()?.len() == 2).then_some(())
    });
    site.set_time("2026-02-04T16:00:00Z");
    assert_one_mail_each(&site, 3);
}

#[test]
fn alerts_go_on_after_logrotate_makes_a_file_for_another_group_or_the_policy_moves_the_journal() {
    if !crate::is_root() {
        return;
    }
    let site = Site::new(ONE_STRIKE, UNLIMITED);
    lock(&site, 0);
    change(&site, "mv $1 $1.1; install -m 640 -g 4 /dev/null $1");
    lock(&site, 1);
    site.mail.wait_for("user1@", 1);
    site.write("tierlock.toml", read(site.conf()).replace("/journal\"", "/moved\""));
    lock(&site, 2);
    assert!(site.path("moved").exists());
    assert_one_mail_each(&site, 3);
}
