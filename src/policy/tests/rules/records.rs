//! What a record keeps, shows and drops.

use tierlock_policy::*;

use crate::world::*;

#[test]
fn logins_are_kept_newest_first_whatever_order_they_come_in() {
    let mut record = AccountRecord::default();
    for (source, at) in [(HOME, 5), (AWAY, 3), (HOME, 1), ("console", 9), ("local:7", 5), (AWAY, 4)]
    {
        record.befriend(&source.parse().unwrap(), Time(at));
    }
    let logins: Vec<_> =
        record.logins.iter().map(|it| format!("{} {}", it.source, it.at.0)).collect();
    assert_eq!(logins, ["local:7 5", "192.0.2.1 5", "203.0.113.1 4"]);
    record.prune(Span(6), Time(10));
    assert_eq!(record.logins.len(), 2);
}

#[test]
fn an_administrators_lock_replaces_the_last_and_outlasts_a_password_change() {
    let mut world = World::new();
    world.fail("alice", HOME);
    (0..5).for_each(|_| drop(world.fail_code("alice", AWAY)));
    world.impose("alice", "forever");
    world.impose("alice", "1m");
    let mut record = world.records("alice", AWAY).account;
    record.tally.impose(record.tally.locks[0].clone());
    assert_eq!(record.tally.locks.len(), 2);
    assert_eq!(record.clone().reset().len(), 2);
    assert_eq!(
        record.change_password(false).iter().map(|lock| lock.factor).collect::<Vec<_>>(),
        [Factor::Otp]
    );
    assert_eq!((record.tally.failures.len(), record.tally.locks[0].rank.length), (0, Span::MINUTE));

    world.fail_code("bob", HOME);
    world.fail("bob", HOME);
    let mut record = world.records("bob", AWAY).account;
    record.change_password(false);
    assert_eq!(record.tally.failures.iter().map(|it| it.factor).collect::<Vec<_>>(), [Factor::Otp]);
}

#[test]
fn counters_show_each_sources_share_until_nothing_is_left() {
    let mut world = World::new();
    world.account.reset_after = span("2d");
    world.fail_times(2, "alice", HOME);
    world.wait("1ms");
    world.fail("alice", AWAY);
    world.wait("86399999ms");
    assert_eq!(world.counters(), [(HOME.into(), 2, 0), (AWAY.into(), 1, 1)]);
    world.account.reset_after = span("1m");
    assert_eq!(world.counters(), [(AWAY.into(), 0, 1)]);
}

#[test]
fn a_record_empties_itself_but_not_while_it_is_locked() {
    let mut world = World::new();
    world.fail("alice", AWAY);
    world.succeed("alice", AWAY);
    world.fail("alice", HOME);
    world.retry(HOME, 1);
    let left_after = |mut record: AccountRecord, length, now: Time| {
        record.prune(Span::DAY, now + span(length));
        record.tally.failures.len()
    };
    let record = world.records("alice", AWAY).account;
    assert_eq!(
        ["86399999ms", "2d 2h", "5d 3h"].map(|length| left_after(
            record.clone(),
            length,
            world.now
        )),
        [3, 2, 0]
    );
    world.impose("alice", "forever");
    assert_eq!(left_after(world.records("alice", AWAY).account, "9d", world.now), 2);

    let empty = AccountRecord::default;
    let parts = [
        AccountRecord { tally: record.tally.clone(), ..empty() },
        AccountRecord { logins: record.logins.clone(), ..empty() },
        AccountRecord { repeats: record.repeats.clone(), ..empty() },
    ];
    assert!(empty().is_empty() && !parts.iter().any(AccountRecord::is_empty));
}

#[test]
fn a_full_tally_drops_a_forgiven_failure_first() {
    let mut tally = SourceRecord::default();
    let add = |tally: &mut SourceRecord, at| {
        tally.add(Failure::new(String::new(), Factor::Password, Time(at)), Span::DAY)
    };
    (0..2000).rev().for_each(|at| add(&mut tally, at));
    tally.failures[1].forgiven = true;
    add(&mut tally, 5000);
    assert_eq!(
        (tally.failures.len(), tally.failures[0].at, tally.failures[1].at),
        (2000, Time(0), Time(2))
    );
}

#[test]
fn the_future_is_redated_and_a_new_uid_starts_clean() {
    let mut world = World::new();
    world.succeed("alice", HOME);
    world.retry(AWAY, 1);
    world.fail_times(4, "alice", AWAY);
    world.now = Time(7);
    let mut record = world.records("alice", AWAY).account;
    let dates = [
        record.logins[0].at,
        record.repeats[0].at,
        record.tally.failures[0].at,
        record.tally.locks[0].since,
    ];
    assert_eq!(dates, [Time(7); 4]);
    record.claim(None);
    assert!(!record.is_empty());
    record.claim(Some(2));
    assert_eq!(record, AccountRecord { uid: Some(2), ..AccountRecord::default() });
}

#[test]
fn a_counter_carries_its_newest_date() {
    let mut world = World::new();
    world.fail("alice", AWAY);
    world.wait("1m");
    world.fail("alice", AWAY);
    let counters =
        world.with("alice", AWAY, |it, attempt, _, now| it.account.counters(&attempt.rules, now));
    assert_eq!(counters[0].last, world.now);
}

#[test]
fn a_failure_is_pruned_at_its_horizon_and_a_forgiven_one_after_a_day() {
    let mut tally = SourceRecord::default();
    (0..2).for_each(|_| {
        tally.add(Failure::new(String::new(), Factor::Password, Time(0)), Span::DAY * 2)
    });
    tally.failures[0].forgiven = true;
    let left = [1, 2].map(|days| {
        tally.prune(Time(0) + Span::DAY * days);
        tally.failures.len()
    });
    assert_eq!(left, [1, 0]);
}

#[test]
fn logins_stay_newest_first_and_a_burst_is_one_use() {
    let mut world = World::new();
    world.account.familiar_for = span("30h");
    let uses = ["0s", "59s", "1s", "59m", "1m"].map(|pause| {
        world.wait(pause);
        world.succeed("alice", HOME);
        world.records("alice", HOME).account.logins[0].uses
    });
    assert_eq!(uses, [1, 1, 2, 2, 3]);

    let mut logins = Logins::default();
    for (uid, at) in [(1, 10), (2, 30), (3, 20), (4, 20)] {
        logins.note(&Source::LocalUser(uid), Time(at));
    }
    let order = [2, 4, 3, 1].map(Source::LocalUser);
    assert_eq!(Vec::from_iter(logins.iter().map(|it| it.source.clone())), order);
    assert_eq!(Logins::from_iter(logins.iter().cloned()), logins);
}

#[test]
fn a_password_change_by_root_lifts_a_lock_with_no_end_but_not_an_administrators() {
    for (is_by_root, left) in [(false, 2), (true, 1)] {
        let mut world = World::new();
        world.account.tiers = vec![tier(1, None, "forever")];
        world.fail("alice", HOME);
        world.impose("alice", "1h");
        let mut record = world.records("alice", HOME).account;
        record.change_password(is_by_root);
        assert_eq!(record.tally.locks.len(), left);
        assert!(record.tally.locks.iter().any(Lock::is_manual));
    }
}

#[test]
fn a_sources_ended_lock_is_handed_over_once() {
    let mut world = World::new();
    world.source.tiers = vec![tier(1, None, "1h")];
    world.fail("alice", HOME);
    let (mut record, end) = (world.records("alice", HOME).source, world.now + span("1h"));
    assert_eq!([record.expire(end).len(), record.expire(end).len()], [1, 0]);
}

#[test]
fn the_list_of_logins_fills_to_its_cap_and_no_further() {
    let mut logins = Logins::default();
    for number in 1..=40 {
        logins.note(&Source::LocalUser(number), Time(number.into()));
        assert_eq!(logins.len(), Logins::MOST.min(number as usize));
    }
}
