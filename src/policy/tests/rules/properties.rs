//! What must hold over any history, under any tiers. The seed is fixed.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tierlock_policy::*;

use crate::world::{World, span};

const USERS: [&str; 2] = ["alice", "bob"];
/// The owners log in from the first three, and nobody ever does from the others.
const SOURCES: [&str; 7] =
    ["192.0.2.1", "tty1", "local", "203.0.113.1", "203.0.113.2", "203.0.113.3", "2001:db8::1"];
const OWNERS: usize = 3;

#[derive(Clone, Debug)]
struct Try {
    pause: &'static str,
    user: &'static str,
    source: usize,
    is_right: bool,
}

fn history() -> impl Strategy<Value = Vec<Try>> {
    let pauses =
        prop::sample::select(&["0s", "0s", "1s", "1s", "20s", "2m", "899s", "15m", "30m", "5h"]);
    let one = (pauses, prop::sample::select(&USERS), 0..SOURCES.len(), prop::bool::weighted(0.3));
    let one = one.prop_map(|(pause, user, source, is_right)| Try {
        pause,
        user,
        source,
        is_right: is_right && source < OWNERS,
    });
    prop::collection::vec(one, 1..400)
}

fn tiers() -> impl Strategy<Value = Vec<Tier>> {
    let length = |choices: &'static [&str]| prop::sample::select(choices).prop_map(span);
    let tier = (
        1..12u32,
        prop::option::of(length(&["1m", "1h", "24h"])),
        length(&["1m", "15m", "24h", "forever"]),
    );
    let random = prop::collection::vec(
        tier.prop_map(|(failures, within, lock)| Tier { failures, within, lock }),
        1..4,
    );
    prop_oneof![Just(AccountPolicy::default().tiers), random]
}

fn world() -> impl Strategy<Value = World> {
    (tiers(), tiers(), any::<bool>(), 5..30u32).prop_map(
        |(account, source, spare_familiar, daily_ceiling)| {
            let mut world = World::new();
            world.account =
                AccountPolicy { tiers: account, spare_familiar, daily_ceiling, ..world.account };
            world.source.tiers = source;
            world
        },
    )
}

fn play(world: &mut World, it: &Try) -> Vec<Effect> {
    if it.is_right {
        world.succeed(it.user, SOURCES[it.source])
    } else {
        world.fail(it.user, SOURCES[it.source])
    }
}

/// Whether one failure more than the threshold ever fitted into less time than the tier allows.
fn outruns(times: &[Time], tier: &Tier, reset_after: Span) -> bool {
    let shortest = tier.within.unwrap_or(reset_after).min(tier.lock);
    times.windows(tier.failures as usize + 1).any(|run| run[run.len() - 1] - run[0] < shortest)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_guess_beyond_a_threshold_is_ever_accepted(mut world in world(), history in history()) {
        let mut accepted = Vec::new();
        for it in &history {
            world.wait(it.pause);
            if play(&mut world, it).iter().any(|effect| matches!(effect, Effect::Failed { .. })) {
                accepted.push((world.now, it));
            }
        }
        let times = |picks: &dyn Fn(&Try) -> bool| -> Vec<Time> {
            accepted.iter().filter(|(_, it)| picks(it)).map(|(time, _)| *time).collect()
        };
        let outruns_any = |times: &[Time], tiers: &[Tier]| {
            tiers.iter().any(|tier| outruns(times, tier, world.account.reset_after))
        };
        let ceiling = Tier { failures: world.account.daily_ceiling, within: Some(Span::DAY), lock: Span::DAY };
        for user in USERS {
            let by_strangers = times(&|it| it.user == user && it.source >= OWNERS);
            prop_assert!(!outruns_any(&by_strangers, &world.account.tiers));
            for source in 0..SOURCES.len() {
                prop_assert!(!outruns_any(&times(&|it| it.user == user && it.source == source), &[ceiling]));
            }
        }
        for source in OWNERS..SOURCES.len() {
            prop_assert!(!outruns_any(&times(&|it| it.source == source), &world.source.tiers));
        }
    }

    #[test]
    fn a_refusal_is_foretold_and_changes_nothing(mut world in world(), history in history()) {
        for it in &history {
            world.wait(it.pause);
            let (user, from) = (it.user, SOURCES[it.source]);
            let (foretold, before) = (world.refusal(user, from), world.records(user, from));
            let effects = play(&mut world, it);
            match foretold {
                Some(lock) => {
                    prop_assert_eq!(effects, [Effect::Refused(lock)]);
                    prop_assert_eq!(world.records(user, from), before);
                }
                None => prop_assert!(!matches!(effects[0], Effect::Refused(_))),
            }
        }
    }

    #[test]
    fn strangers_never_lock_the_owner_out(tiers in tiers(), history in history()) {
        let mut world = World::new();
        world.account.tiers = tiers;
        world.succeed("alice", SOURCES[0]);
        for it in history.iter().filter(|it| it.source >= OWNERS) {
            world.wait(it.pause);
            play(&mut world, it);
            for from in &SOURCES[..OWNERS] {
                prop_assert_eq!(world.refusal("alice", from), None);
            }
        }
    }

    #[test]
    fn the_last_remaining_attempt_is_the_one_that_locks(mut world in world(), history in history()) {
        world.distributed.enabled = false;
        for it in &history {
            world.wait(it.pause);
            let (user, from) = (it.user, SOURCES[it.source]);
            let remaining = world.with(user, from, |records, attempt, standing, now| records.remaining(attempt, standing, Factor::Password, now));
            if play(&mut world, it).iter().any(|effect| matches!(effect, Effect::Failed { .. })) {
                prop_assert_eq!(world.refusal(user, from).is_some(), remaining == Some(1));
            }
        }
    }
}
