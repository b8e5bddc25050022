//! Where each source stands, and how far a lock reaches.

use tierlock_policy::Circle::{Familiar, LocalUsers, Neighbours, Strangers};
use tierlock_policy::*;

use crate::world::{AWAY, HOME, World, network, tier};

const SOURCES: [&str; 7] = ["tty1", HOME, "uid:7", "10.0.0.1", "192.0.2.2", "ftp", AWAY];

fn after_a_login() -> World {
    let mut world = World::new();
    world.succeed("alice", HOME);
    world
}

fn shut_out(world: &mut World) -> Vec<&'static str> {
    SOURCES.into_iter().filter(|from| world.refusal("alice", from).is_some()).collect()
}

#[test]
fn each_source_has_its_circle() {
    let mut world = after_a_login();
    let circles = |world: &mut World| SOURCES.map(|from| world.circle("alice", from));
    let is_known = |world: &mut World| {
        ["tty1", HOME, AWAY].map(|it| world.with("alice", it, |_, _, stands, _| stands.is_known()))
    };
    let all = [Familiar, Familiar, LocalUsers, Neighbours, Neighbours, Strangers, Strangers];
    assert_eq!((circles(&mut world), is_known(&mut world)), (all, [true, true, false]));
    world.account.spare_neighbours = false;
    assert_eq!(circles(&mut world)[2..5], [LocalUsers, Strangers, Strangers]);
    world.account.spare_familiar = false;
    assert_eq!((circles(&mut world), is_known(&mut world)), ([Strangers; 7], [false, true, false]));
    assert_eq!(LocalUsers.to_string(), "local-users");
}

#[test]
fn a_shared_account_or_address_vouches_for_nobody() {
    let mut world = World::new();
    (world.account.shared, world.source.shared) = (vec!["git".into()], vec![network(AWAY)]);
    for (user, from) in [("git", HOME), ("alice", AWAY)] {
        world.succeed(user, from);
        assert!(world.records(user, from).account.logins.is_empty());
        assert_eq!(world.circle("bob", from), Strangers);
    }
}

#[test]
fn a_lock_reaches_from_its_circle_outward() {
    for (from, first) in [(HOME, 1), ("uid:7", 2), ("10.0.0.1", 3), ("ftp", 5), (AWAY, 5)] {
        let mut world = after_a_login();
        world.succeed("alice", "ftp");
        world.fail_times(5, "alice", from);
        let is_spared = |it: &&str| *it == "ftp" && from != "ftp";
        let expected = SOURCES[first..].iter().copied().filter(|it| !is_spared(it));
        assert_eq!(shut_out(&mut world), Vec::from_iter(expected), "{from}");
    }
}

#[test]
fn an_account_wide_lock_holds_for_all_once_the_policy_spares_again() {
    let mut world = after_a_login();
    world.account.spare_familiar = false;
    world.fail_times(5, "alice", AWAY);
    assert_eq!(shut_out(&mut world), SOURCES);
    world.account.spare_familiar = true;
    assert_eq!(shut_out(&mut world), SOURCES[2..]);
    (world.account.local_users_only, world.member.in_directory) = (true, true);
    assert!(shut_out(&mut world).is_empty());
}

#[test]
fn stranger_tiers_alone_judge_strangers() {
    let mut world = after_a_login();
    world.account.stranger_tiers = vec![tier(8, Some("1d"), "1d")];
    world.fail_times(5, "alice", "10.0.0.1");
    (0..7).for_each(|n| drop(world.fail("alice", &format!("198.51.100.{n}"))));
    assert_eq!(shut_out(&mut world), SOURCES[3..5]);
    world.fail("alice", AWAY);
    assert_eq!(shut_out(&mut world), SOURCES[3..]);
}

#[test]
fn a_sources_stranger_tiers_count_and_refuse_only_remote_strangers() {
    let mut world = World::new();
    world.source.stranger_tiers = vec![tier(2, Some("1d"), "1d")];
    world.account.spare_familiar = false;
    world.fail_times(2, "bob", "uid:7");
    world.fail_times(2, "bob", AWAY);
    assert_eq!(world.refusal("alice", "uid:7"), None);
    assert_eq!(world.refusal("alice", AWAY).unwrap().rule, Rule::StrangerTier(1));
    world.account.spare_familiar = true;
    world.log_in_by_key("carol", "203.0.113.99");
    assert_eq!(world.refusal("alice", AWAY), None);
}

#[test]
fn a_failure_is_shown_in_the_circle_where_it_counts_today() {
    let mut world = World::new();
    world.fail_code("alice", HOME);
    let shown = |world: &mut World| {
        world.with("alice", HOME, |it, attempt, _, now| {
            let counter = it.account.counters(&attempt.rules, now).remove(0);
            (counter.circle, counter.failures > 0)
        })
    };
    assert_eq!(shown(&mut world), (Strangers, true));
    world.succeed("alice", HOME);
    assert_eq!(shown(&mut world), (Familiar, true));
    world.account.spare_familiar = false;
    world.wait("30m");
    assert_eq!(shown(&mut world), (Strangers, false));
}

#[test]
fn only_the_same_service_or_reporter_forgives_what_nobody_else_saw() {
    let unreported = Guess { is_unreported: true, ..Guess::default() };
    for (service, reporter, forgiven) in
        [("sshd", None, 1), ("sshd", Some(33), 1), ("sshd", Some(34), 0), ("ftp", None, 0)]
    {
        World::new().with("alice", HOME, |it, attempt, standing, now| {
            it.fail(&Attempt { reporter: Some(33), ..attempt.clone() }, standing, unreported, now);
            let other = Attempt { service: service.into(), reporter, ..attempt.clone() };
            assert_eq!(it.succeed(&other, standing, false, now), Effect::Succeeded { forgiven });
        });
    }
}

#[test]
fn failures_that_asked_nothing_lock_no_source_and_are_not_called_wrong() {
    let (mut world, unasked) = (World::new(), Guess { is_unasked: true, ..Guess::default() });
    world.source.tiers = vec![tier(1, None, "1h")];
    (0..5).for_each(|_| drop(world.guess("alice", AWAY, unasked)));
    assert_eq!(world.refusal("alice", AWAY).unwrap().cause, Cause::FailedLogins);
    assert!(world.records("bob", AWAY).source.is_empty());
}
