//! How many answers may be checked at once, and what a login costs that dies with its answer.

use tierlock_policy::*;

use crate::world::{AWAY, HOME, World, span, tier, trusted};

/// How many may be ahead: on the account, and at the source.
fn room(world: &mut World, from: &str) -> [usize; 2] {
    world.with("alice", from, |it, attempt, standing, now| {
        let fits = |ahead: &(usize, usize)| it.has_room_behind(attempt, standing, *ahead, now);
        [(1, 0), (0, 1)].map(|(a, s)| (1..100).map(|n| (a * n, s * n)).take_while(fits).count())
    })
}

#[test]
fn there_is_room_until_those_ahead_could_earn_a_lock() {
    let mut world = World::new();
    assert_eq!(room(&mut world, AWAY), [4, 9]);
    world.fail_code("alice", AWAY);
    world.fail_times(3, "bob", AWAY);
    assert_eq!(room(&mut world, AWAY), [3, 6]);
    world.account.tiers = vec![tier(50, None, "1h")];
    assert_eq!([room(&mut world, AWAY), room(&mut world, "uid:7")], [[3, 6], [49, 9]]);
    (world.account.local_users_only, world.member.in_directory) = (true, true);
    assert_eq!(room(&mut world, AWAY), [99, 6]);
    world.member.in_directory = false;
    world.overrides = vec![Override { exempt: true, ..Override::default() }];
    assert_eq!(room(&mut world, AWAY), [99, 99]);
}

#[test]
fn where_the_owner_comes_from_nobody_queues_but_her_own_sudo() {
    let mut world = World::new();
    world.succeed("alice", HOME);
    world.trusted = vec![Trusted { exempt: true, ..trusted("10.0.0.0/8") }];
    let queues = [HOME, "tty1", "10.0.0.1", "local", "uid:7", AWAY].map(|it| {
        world.with("alice", it, |_, attempt, standing, _| attempt.takes_a_place(standing))
    });
    assert_eq!(queues, [false, false, false, true, true, true]);
}

fn die(world: &mut World, from: &str, answered_ago: &str) -> (usize, bool) {
    world.wait("1s");
    world.with("alice", from, |it, attempt, standing, now| {
        let lock = it.die(attempt, standing, now - span(answered_ago), now);
        assert!(it.account.tally.is_empty());
        (it.source.failures.len(), lock.is_some())
    })
}

#[test]
fn deaths_count_at_a_strangers_address_and_together_once() {
    let mut world = World::new();
    world.source.tiers = vec![tier(3, Some("1h"), "1h")];
    world.source.stranger_tiers = vec![tier(2, Some("1h"), "1d")];
    world.fail("bob", AWAY);
    let deaths = ["1m", "1s", "0s"].map(|ago| die(&mut world, AWAY, ago));
    assert_eq!(deaths, [(2, false), (2, false), (3, true)]);

    world.succeed("alice", HOME);
    assert_eq!(die(&mut world, "10.0.0.1", "0s"), (0, false));
    world.account.spare_familiar = false;
    assert_eq!(die(&mut world, HOME, "0s"), (0, false));
}
