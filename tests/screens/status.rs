//! `status` and `check` in words and local time.

use tierlock_tests::*;

use crate::{ROWS, assert_fits, at_terminal, busy_host, flowing, screen};

#[test]
fn locks_come_first_and_the_rest_is_summed_up() {
    let expected = "\
Locked: 2 accounts and 1 source. Times are in JST (UTC+09:00).

ACCOUNT  SHUTS OUT  UNTIL        LEFT        WHY
alice    strangers  23:47:18     15 minutes  wrong passwords from 203.0.113.7
bob      everyone   5 Mar 23:32  30 days     by carol: holiday

SOURCE         UNTIL  LEFT  WHY
198.51.100.77  reset  -     by carol

Counted, but not locked:
  1 account with 2 failures: carol (2)
  32 sources with 37 failures, most by 203.0.113.7 (5)
  30 unknown names with 30 failures
";
    let host = busy_host();
    assert_eq!(screen(&host, "status"), expected);
    assert_has(host.tierlock("status").ok(), "719h 59m 59s  2026-02-03T14:32:18Z  by carol");
}

#[test]
fn an_account_says_whom_it_shuts_out_and_until_when() {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(5);
    let expected = "\
alice is locked.
Still open to: console, local, 192.0.2.10, local users, neighbours

Locked for 15 minutes, until 23:47:18 (15 minutes left)
  Since      23:32:18
  Why        wrong passwords from 203.0.113.7 (rule tier-1)
  Shuts out  strangers

SOURCE       FAILURES  IN 24H  LAST      STANDING
203.0.113.7  5         5       23:32:18  stranger

Times are in JST (UTC+09:00).
";
    assert_eq!(screen(&host, "status alice"), expected);
    assert_has(
        flowing(&screen(&host, "check alice")),
        "locked until 23:47:18 JST (15 minutes left)",
    );

    assert_has(screen(&host, "lock bob --for 30d"), "until 5 Mar 23:32 JST (30 days left)");
    host.wait("1s");
    let shown = screen(&host, "status bob");
    assert_has(&shown, "Locked for 30 days, until 5 Mar 23:32 (30 days left)");
    assert_lacks(&shown, "24H");
}

#[test]
fn a_lock_that_began_within_a_second_ends_15_minutes_after_its_start() {
    let host = Host::on("/dev/shm", "");
    host.login("alice").from(STRANGER).fail(5);
    let since = host.status("alice")["locks"][0]["since"].as_str().unwrap().to_owned();
    host.set_time(&since);
    host.wait("1s");
    let shown = screen(&host, "status alice");
    let end = shown.split_once(" (15 minutes left)").expect(&shown).0;
    // Near midnight the end is shown with its day, and without seconds.
    assert!(end.ends_with(&since[16..19]) || since[11..13] == *"14", "{since}: {shown}");
}

#[test]
fn watch_keeps_the_locks_on_the_screen_however_many_there_are() {
    let host = busy_host();
    for number in 0..30 {
        host.tierlock(&format!(
            "lock --source 2001:db8:1234:{number}::1 --reason {}",
            "x".repeat(90)
        ))
        .ok();
    }
    let watch = Background::start(&mut at_terminal(&host, "status --watch"));
    let picture = eventually("a whole picture", || {
        let output = watch.output();
        let mut pictures = output.split("\x1b[H\x1b[J").skip(1);
        pictures.next().filter(|_| pictures.next().is_some()).map(String::from)
    });
    assert_fits(&picture);
    assert_eq!(picture.lines().count(), ROWS - 1, "{picture}");
    for part in [
        "Locked: 2 accounts and 31 sources",
        "\nalice ",
        "\nbob ",
        "Also locked: 22 sources",
        "30 unknown names",
    ] {
        assert_has(&picture, part);
    }
}

#[test]
fn many_locked_bots_are_a_count_behind_the_real_accounts() {
    let host = Host::new("preset = 'internet'\naccount.count_repeats = true");
    (0..6).for_each(|bot| drop(host.login("ghost").from(format!("198.18.{bot}.1")).fail(3)));
    (0..6).for_each(|bot| drop(host.tierlock(&format!("lock 198.19.0.{bot}")).ok()));
    host.tierlock("lock bob").ok();
    let shown = screen(&host, "status");
    assert_has(&shown, "\nbob ");
    assert_has(&shown, "sources. `tierlock status --locked` lists them.");
    assert_lacks(&shown, "198.19.0.");
    assert_eq!(screen(&host, "status --locked").matches("198.19.0.").count(), 6);
}

#[test]
fn a_refusal_at_a_locked_address_comes_with_its_cure() {
    let host = Host::new("");
    host.tierlock(&format!("lock {ELSEWHERE}")).ok();
    host.login("alice").from(ELSEWHERE).assert_refused();
    let expected = "\
alice is open, but not from everywhere.
Familiar: console, local

Refused in the last day, from:
  198.51.100.20 (login), 1 time, last at 23:32:18: the address was locked.
    To end it: `tierlock reset --source 198.51.100.20`

Times are in JST (UTC+09:00).
";
    assert_eq!(screen(&host, "status alice"), expected);
}

#[test]
fn where_strangers_are_judged_apart_a_lock_from_the_lan_is_not_said_to_reach_them() {
    let host = Host::new("preset = 'public-server'\naccount.count_repeats = true");
    host.login("alice").from("10.0.0.5").fail(5);
    host.login("alice").from(STRANGER).assert_open();
    assert_has(screen(&host, "status"), "alice    only neighbours");
    let shown = screen(&host, "status alice");
    assert_has(&shown, "local users, strangers\n");
    assert_has(&shown, "Shuts out  neighbours\n");
    assert_eq!(host.tierlock("check alice").code, 0);
}
