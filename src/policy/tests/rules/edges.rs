//! Each rule at its exact boundary.

use tierlock_policy::*;

use crate::world::*;

#[test]
fn a_row_ends_after_exactly_thirty_minutes() {
    let mut world = World::new();
    world.fail("alice", AWAY);
    world.wait("1799999ms");
    assert_eq!(world.fail("alice", AWAY), [failed(2)]);
    world.wait("30m");
    assert_eq!(world.fail("alice", AWAY), [Effect::CounterReset, failed(1)]);
}

#[test]
fn a_window_or_a_served_lock_is_no_idle_reset() {
    let mut world = World::new();
    world.fail_times(5, "alice", AWAY);
    world.wait("1h");
    assert_eq!(world.fail("alice", AWAY), [failed(1)]);

    world.account.tiers = vec![tier(3, Some("1m"), "1m")];
    world.wait("1m");
    assert_eq!(world.fail("alice", AWAY), [failed(1)]);
}

#[test]
fn time_spent_locked_is_not_idle_however_long_the_row() {
    let mut world = World::new();
    world.account.tiers = vec![tier(1, None, "2d"), tier(4, None, "forever")];
    for _ in 0..4 {
        world.fail("alice", AWAY);
        world.wait("2d 29m");
    }
    assert_eq!(world.refusal("alice", AWAY).unwrap().rule, Rule::Tier(2));
}

#[test]
fn a_lock_is_served_only_by_the_failures_that_earned_it() {
    let mut world = World::new();
    world.succeed("alice", HOME);
    world.fail_times(4, "alice", HOME);
    world.fail_code("alice", AWAY);
    world.fail_times(5, "alice", AWAY);
    world.wait("15m");
    assert_eq!(world.fail_code("alice", AWAY), [failed(2)]);
    assert_eq!(world.fail("alice", HOME)[0], failed(5));
}

#[test]
fn the_ceiling_counts_one_source_and_factor_for_exactly_a_day() {
    let mut world = World::new();
    (world.account.tiers, world.source.tiers, world.account.daily_ceiling) = (vec![], vec![], 3);
    world.fail("alice", HOME);
    world.wait("1ms");
    world.fail("alice", HOME);
    world.fail("alice", AWAY);
    world.fail_code("alice", HOME);
    world.succeed("alice", HOME);
    world.wait("86399999ms");
    let remaining = world.with("alice", HOME, |it, attempt, standing, now| {
        it.remaining(attempt, standing, Factor::Password, now)
    });
    assert_eq!(remaining, Some(2));
    world.fail_times(2, "alice", HOME);
    assert_eq!(world.refusal("alice", HOME).unwrap().rule, Rule::DailyCeiling);

    world.account.daily_ceiling = 0;
    assert_eq!(world.fail_times(101, "bob", HOME), [failed(101)]);
    world.fail_times(100, "bob", "cron");
    assert_eq!(world.refusal("bob", "cron").unwrap().rule, Rule::DailyCeiling);
    world.account.tiers = vec![tier(500, None, "1m")];
    assert_eq!(world.attempt("bob", "cron").rules.daily_ceiling, 0);
}

#[test]
fn a_distributed_attack_needs_both_its_failures_and_its_sources() {
    let is_attack = |addresses: &[u8]| {
        let mut world = World::new();
        addresses.iter().any(|n| {
            world.fail("alice", &format!("203.0.113.{n}")).contains(&Effect::DistributedAttack)
        })
    };
    assert_eq!(
        [&[1, 2, 3, 4][..], &[1, 1, 2, 2, 3], &[1, 1, 2, 3, 4]].map(is_attack),
        [false, false, true]
    );
}

#[test]
fn a_spared_account_raises_a_source_lock_but_does_not_renew_it() {
    let mut world = World::new();
    world.source.tiers = vec![tier(2, Some("1h"), "10m"), tier(4, Some("1h"), "1h")];
    world.succeed("alice", AWAY);
    world.fail_times(2, "bob", AWAY);
    world.wait("1m");
    assert_eq!(world.fail("alice", AWAY), [failed(1)]);
    world.fail("alice", AWAY);
    assert_eq!(world.refusal("bob", AWAY).unwrap().remaining(world.now), Span::HOUR);
}

#[test]
fn of_two_equal_locks_the_accounts_is_named() {
    let mut world = World::new();
    world.source.tiers = vec![tier(5, None, "15m")];
    world.fail_times(5, "alice", AWAY);
    assert_eq!(world.refusal("alice", AWAY).unwrap().target, Target::Account);
}

#[test]
fn a_success_forgives_its_own_account_source_and_proven_factors() {
    let mut world = World::new();
    world.fail_times(2, "alice", HOME);
    world.fail_code("alice", HOME);
    world.fail("bob", HOME);
    assert_eq!(
        world.succeed("alice", HOME),
        [Effect::Succeeded { forgiven: 2 }, Effect::NewSource]
    );
    assert_eq!(world.records("alice", HOME).source.failures.len(), 2);
    let with_code = world
        .with("alice", HOME, |it, attempt, standing, now| it.succeed(attempt, standing, true, now));
    assert_eq!(with_code, Effect::Succeeded { forgiven: 1 });
    assert_eq!(world.succeed("alice", "pts/1"), [Effect::Succeeded { forgiven: 0 }]);
}

#[test]
fn a_clean_login_changes_nothing_for_a_day_and_keeps_a_source_familiar_for_thirty() {
    let mut world = World::new();
    world.succeed("alice", HOME);
    world.wait("1m");
    world.succeed("alice", HOME);
    let before = world.records("alice", HOME);
    world.wait("86399999ms");
    world.succeed("alice", HOME);
    assert_eq!(world.records("alice", HOME), before);
    world.wait("1ms");
    world.succeed("alice", HOME);
    world.wait("29d 23h 59m");
    world.fail_times(5, "alice", AWAY);
    assert_eq!(world.refusal("alice", HOME), None);
    world.wait("1m");
    assert!(world.refusal("alice", HOME).is_some());

    world.account.familiar_for = span("30m");
    world.succeed("bob", HOME);
    world.wait("1m");
    world.succeed("bob", HOME);
    assert_eq!(world.records("bob", HOME).account.logins[0].at, world.now);
}

#[test]
fn repeats_are_free_per_source_and_password_until_a_day_has_passed_without_one() {
    let mut world = World::new();
    assert_eq!(
        [(HOME, 1), (HOME, 2), (AWAY, 1)].map(|(from, digest)| world.retry(from, digest)),
        [false; 3]
    );
    assert!((0..1000).all(|_| world.retry(HOME, 1)));
    world.wait("86399999ms");
    assert!(world.retry(HOME, 2));
    world.wait("1ms");
    assert_eq!([2, 1].map(|digest| world.retry(HOME, digest)), [true, false]);
}

#[test]
fn trust_is_noted_once_it_has_made_a_difference() {
    let mut world = World::new();
    world.trusted = vec![Trusted { users: Some(vec!["alice".into()]), ..trusted("192.0.2.0/24") }];
    assert_eq!(world.fail_times(4, "alice", HOME), [failed(4)]);
    assert_eq!(world.fail("alice", "192.0.2.2"), [failed(5), Effect::TrustExtended]);
    assert_eq!(world.attempt("bob", HOME).rules.multiplier, 1);
    assert_eq!(world.succeed("alice", HOME), [Effect::Succeeded { forgiven: 5 }]);
}

#[test]
fn each_exemption_holds_alone() {
    let names = |name: &str| Some(vec![name.to_owned()]);
    let is_exempt = |user, from, set_up: &dyn Fn(&mut World)| {
        let mut world = World::new();
        set_up(&mut world);
        world.fail_times(5, user, "203.0.113.9");
        world.fail(user, from) == [Effect::Failed { attempts: None }]
    };
    let entry = Override {
        users: names("alice"),
        groups: names("wheel"),
        services: names("SSHD"),
        stranger_tiers: None,
        exempt: true,
        tiers: None,
    };
    let in_wheel = |world: &mut World| {
        (world.member.groups, world.account.admin_group) =
            (vec!["wheel".into()], Some("wheel".into()));
        world.overrides = vec![entry.clone()];
        assert_eq!(world.policy().groups().count(), 2);
    };
    assert!(
        is_exempt("root", "tty1", &|_| ())
            && !is_exempt("root", AWAY, &|_| ())
            && !is_exempt("bob", "tty1", &|_| ())
    );
    assert!(!is_exempt("root", "tty1", &|world| world.account.even_deny_root = true));
    assert!(
        is_exempt("alice", AWAY, &in_wheel)
            && is_exempt("bob", "tty1", &in_wheel)
            && !is_exempt("bob", AWAY, &in_wheel)
    );
    assert!(!is_exempt("alice", AWAY, &|world| world.overrides = vec![entry.clone()]));
    assert!(is_exempt("bob", HOME, &|world| world.trusted =
        vec![Trusted { exempt: true, ..trusted(HOME) }]));
    assert!(!is_exempt("bob", AWAY, &|world| world.account.local_users_only = true));
    assert!(is_exempt("bob", AWAY, &|world| (
        world.account.local_users_only,
        world.member.in_directory
    ) = (true, true)));
}

#[test]
fn an_administrators_lock_spares_only_the_way_back_in_and_refuses_remote_keys() {
    let mut world = World::new();
    world.succeed("alice", HOME);
    world.fail_times(5, "bob", AWAY);
    ["alice", "root"].iter().for_each(|user| world.impose(user, "1h"));
    assert!(world.refusal("alice", HOME).is_some() && world.refusal("alice", "tty1").is_some());
    assert_eq!(world.refusal("root", "tty1"), None);
    assert_eq!(
        [("alice", HOME), ("alice", "cron"), ("bob", AWAY)]
            .map(|(user, from)| world.refuses_key(user, from)),
        [true, false, false]
    );
    world.account.deny_key_logins = true;
    assert!(world.refuses_key("bob", AWAY));
}

#[test]
fn the_attempts_that_remain_are_the_fewest_of_the_rules_that_apply() {
    let mut world = World::new();
    world.source.tiers = vec![tier(3, Some("1m"), "1m")];
    world.succeed("alice", AWAY);
    world.fail("alice", AWAY);
    let remaining = ["alice", "bob"].map(|user| {
        world.with(user, AWAY, |it, attempt, standing, now| {
            it.remaining(attempt, standing, Factor::Password, now)
        })
    });
    assert_eq!(remaining, [Some(4), Some(2)]);
}

#[test]
fn failures_that_have_served_a_source_lock_or_the_ceiling_do_not_earn_it_again() {
    let mut world = World::new();
    world.source.tiers = vec![tier(2, Some("1h"), "1m")];
    world.fail_times(2, "alice", AWAY);
    world.wait("1m");
    assert_eq!(world.fail("alice", AWAY), [failed(3)]);

    (world.source.tiers, world.account.daily_ceiling) = (Vec::new(), 4);
    let remaining = world.with("alice", AWAY, |it, attempt, standing, now| {
        it.account
            .tally
            .failures
            .iter_mut()
            .for_each(|failure| failure.served = Rank { length: Span::DAY, failures: 4 });
        it.remaining(attempt, standing, Factor::Password, now)
    });
    assert_eq!(remaining, Some(4));
}

#[test]
fn a_success_takes_only_its_own_failures_off_the_source() {
    let mut world = World::new();
    ["alice", "bob"].iter().for_each(|user| drop(world.fail(user, AWAY)));
    world.succeed("alice", AWAY);
    assert_eq!(world.records("alice", AWAY).source.failures[0].party, "bob");
}

#[test]
fn an_exempt_attempt_passes_every_lock_but_an_administrators() {
    let mut world = World::new();
    world.fail_times(5, "alice", AWAY);
    world.overrides = vec![Override { exempt: true, ..Override::default() }];
    assert_eq!(world.refusal("alice", AWAY), None);
    world.impose("alice", "1m");
    assert!(world.refusal("alice", AWAY).unwrap().is_manual());
}
