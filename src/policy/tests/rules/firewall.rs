//! Whom the firewall drops.

use tierlock_policy::DropReason::{Administrator, Guessing, Knocking};
use tierlock_policy::*;

use crate::world::{AWAY, World, span, tier};

/// One stranger's address, watched as the daemon watches it.
struct Stranger {
    world: World,
    conduct: Conduct,
    port: u64,
}

impl Stranger {
    fn locked_by(failures: u32) -> Stranger {
        let mut world = World::new();
        world.account.tiers = vec![tier(100, None, "24h")];
        world.source.stranger_tiers = vec![tier(failures, Some("7d"), "3h")];
        Stranger { world, conduct: Conduct::default(), port: 0 }
    }

    fn at_a_locked_root() -> Stranger {
        let mut stranger = Stranger::locked_by(10);
        stranger.world.impose("root", "90m");
        stranger
    }

    fn connect(&mut self, user: &str, tries: u32) {
        self.port += 1;
        for _ in 0..tries {
            self.world.wait("5s");
            match &self.world.fail(user, AWAY)[0] {
                Effect::Refused(lock) => self.conduct.knock(user, lock.until(), self.world.now),
                _ => self.conduct.fail(Some(self.port), self.world.now),
            }
        }
    }

    fn dropped(&mut self) -> Option<(DropReason, Span)> {
        let (record, now) = (self.world.records("anyone", AWAY).source, self.world.now);
        let dropped = self.conduct.dropped(&record.locks, &record.failures, now);
        dropped.map(|it| (it.reason, it.until - now))
    }
}

#[test]
fn a_mistyped_name_and_three_whole_connections_at_the_lock_drop_nobody() {
    for threshold in 1..=6 {
        let mut owner = Stranger::locked_by(threshold);
        for user in ["alcie", "alice", "alice", "alice"] {
            owner.connect(user, 6);
            assert!(owner.world.refusal("alice", AWAY).is_some());
            assert_eq!(owner.dropped(), None, "{threshold}");
        }
    }
}

#[test]
fn a_lock_drops_if_it_took_two_names_a_long_time_or_more_tries_than_ssh_makes() {
    for (threshold, first, pause, second, is_dropped) in [
        (3, 2, "1s", "root", false),
        (3, 2, "1s", "admin", true),
        (3, 2, "10m", "root", true),
        (4, 3, "1s", "root", true),
        (7, 7, "1s", "root", true),
    ] {
        let mut bot = Stranger::locked_by(threshold);
        bot.connect("root", first);
        bot.world.wait(pause);
        bot.connect(second, threshold - first);
        assert_eq!(bot.dropped().map(|it| it.0), is_dropped.then_some(Guessing), "{threshold}");
    }
}

#[test]
fn an_old_typo_that_had_no_part_in_the_lock_is_not_held_against_her() {
    let mut owner = Stranger::locked_by(4);
    owner.world.source.stranger_tiers = vec![tier(4, Some("1h"), "1h"), tier(9, Some("7d"), "7d")];
    owner.connect("bob", 1);
    owner.world.wait("61m");
    owner.connect("alcie", 6);
    assert!(owner.world.refusal("alice", AWAY).is_some());
    assert_eq!(owner.dropped(), None);
}

#[test]
fn knocking_drops_for_an_hour_at_most_and_never_past_the_lock() {
    let mut bot = Stranger::at_a_locked_root();
    bot.connect("root", 18);
    assert_eq!(bot.dropped(), None);
    bot.connect("root", 1);
    assert_eq!(bot.dropped(), Some((Knocking, span("1h"))));
    bot.world.wait("1h");
    assert_eq!(bot.dropped(), None);
    bot.connect("root", 1);
    let left = bot.world.refusal("root", AWAY).unwrap().remaining(bot.world.now);
    assert_eq!(bot.dropped(), Some((Knocking, left)));
    bot.conduct.forget_knocks();
    bot.connect("root", 18);
    assert_eq!(bot.dropped(), None);
}

#[test]
fn a_third_name_at_a_lock_drops_and_knocks_are_forgotten_in_time() {
    for (pause, expected) in [("1s", Some(Knocking)), ("2h", None)] {
        let mut bot = Stranger::locked_by(3);
        bot.connect("root", 4);
        bot.connect("admin", 1);
        bot.world.wait(pause);
        bot.connect("oracle", 1);
        assert_eq!(bot.dropped().map(|it| it.0), expected);
    }
}

#[test]
fn an_administrators_lock_drops_at_once() {
    let now = World::new().now;
    let lock = Lock::manual(Target::Source, "root".into(), None, Span::FOREVER, now);
    let dropped = Conduct::default().dropped(&[lock], &[], now).unwrap();
    assert_eq!((dropped.reason, dropped.end()), (Administrator, None));
}

#[test]
fn conduct_is_remembered_by_name_and_for_two_hours() {
    let mut bot = Stranger::at_a_locked_root();
    bot.connect("root", 19);
    let (conduct, now) = (&bot.conduct, bot.world.now);
    assert_eq!(["root", "alice"].map(|it| conduct.has_knocked_at(it)), [true, false]);
    assert_eq!(["119m", "2h"].map(|it| conduct.is_stale(now + span(it))), [false, true]);
    let dropped = conduct.dropped(&[], &[], now).unwrap();
    assert_eq!(
        (dropped.end(), dropped.reason.to_string()),
        (Some(now + span("1h")), "KNOCKING".into())
    );
}

#[test]
fn an_automatic_lock_that_is_dated_in_the_future_drops_nobody() {
    let mut bot = Stranger::locked_by(7);
    bot.connect("root", 7);
    let (record, now) = (bot.world.records("root", AWAY).source, bot.world.now);
    let is_dropped = |at| bot.conduct.dropped(&record.locks, &record.failures, at).is_some();
    assert_eq!([now, now - span("1s")].map(is_dropped), [true, false]);
}
