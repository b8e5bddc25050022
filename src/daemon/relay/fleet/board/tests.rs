use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tierlock_engine::Config;
use tierlock_engine::journal::Position;
use tierlock_engine::policy::{
    Account, Factor, Lock, Origin, Rank, Rule, Source, Span, Target, Time,
};
use tierlock_support::broker::SharedRecord;

use super::{Board, Fact, Key, Name, What};

const START: Time = Time(1_770_000_000_000);
const HOSTS: [&str; 3] = ["a", "b", "c"];

/// What a host's store holds after the broker has installed every batch.
#[derive(Default)]
struct Installed(BTreeMap<Name, (Vec<Lock>, Option<Time>)>);

impl Installed {
    fn take(&mut self, board: &mut Board, host: &str, now: Time) {
        let config = Config::default();
        let rules = |user: Option<&str>, origin: &Origin| {
            config.policy().attempt(
                Account { name: user.unwrap_or("?").into(), uid: Some(1) },
                &Default::default(),
                origin,
            )
        };
        while board.has_changes() {
            let (names, batch) = board.changes(host, now, &rules);
            board.settle(&names);
            for (name, shared) in names.into_iter().zip(batch) {
                let locks = match shared.record {
                    SharedRecord::Account(_, record) => record.tally.locks,
                    SharedRecord::Source(_, record) => record.locks,
                };
                self.0.insert(name, (locks, shared.reset));
            }
        }
    }

    fn running(&self, now: Time) -> Vec<(&Name, &Lock)> {
        self.0
            .iter()
            .flat_map(|(name, (locks, _))| {
                locks.iter().filter(move |it| it.is_running(now)).map(move |it| (name, it))
            })
            .collect()
    }
}

fn fact(number: usize, at: Time, (host, kind, user, address): (usize, u8, bool, u8)) -> Fact {
    let user = if user { "alice" } else { "bob" }.to_owned();
    let origin = Origin { address: Some([203, 0, 113, address].into()), ..Origin::default() };
    let source: Source = origin.source(None, 64);
    let lock = |earned_by| {
        let rank = Rank { length: Span::MINUTE * 15, failures: 5 };
        Lock {
            target: Target::Account,
            rule: Rule::Tier(1),
            factor: Factor::Password,
            since: at,
            rank,
            earned_by,
            circle: Default::default(),
            cause: Default::default(),
        }
    };
    let what = match kind {
        0 => What::Reset(None),
        1 => What::Reset(Some(Name::Account(user))),
        2 => What::Reset(Some(Name::Source(source))),
        3 => What::Lift(user, at - Span::MINUTE),
        4 | 5 => What::Lock(Name::Account(user), lock(vec![source])),
        6..12 => What::Success { user, source, origin, passed_otp: false },
        12..24 => What::Failure { user: None, source, origin, factor: Factor::Password },
        _ => What::Failure { user: Some(user), source, origin, factor: Factor::Password },
    };
    Fact {
        key: Key {
            at,
            host: HOSTS[host].into(),
            position: Position { day: START, offset: number as u64 },
        },
        what,
    }
}

/// A history, and for each host the order in which it hears of it, with repeats.
fn histories() -> impl Strategy<Value = (Vec<Fact>, Vec<Vec<usize>>)> {
    let pause = prop::sample::select(&[0, 0, 1, 20, 60, 60, 900]);
    prop::collection::vec((pause, (0..3usize, 0..80u8, any::<bool>(), 1..6u8)), 10..90)
        .prop_flat_map(|steps| {
            let mut at = START;
            let dated = steps.into_iter().enumerate().map(|(number, (pause, choices))| {
                at = at + Span::SECOND * pause;
                fact(number, at, choices)
            });
            let facts: Vec<Fact> = dated.collect();
            let twice: Vec<usize> = (0..facts.len()).chain((0..facts.len()).step_by(3)).collect();
            (Just(facts), prop::collection::vec(Just(twice).prop_shuffle(), 3))
        })
}

#[test]
fn facts_that_come_twice_late_or_out_of_order_end_in_the_same_locks() {
    let config = ProptestConfig {
        cases: 150,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let with_locks = std::cell::Cell::new(0);
    proptest!(config, |((facts, orders) in histories())| {
        let end = facts.last().unwrap().key.at;
        let (mut board, mut in_order) = (Board::new(Span::DAY * 30), Installed::default());
        facts.iter().for_each(|fact| _ = board.add(fact, end));
        in_order.take(&mut board, "a", end);
        with_locks.set(with_locks.get() + usize::from(!in_order.running(end).is_empty()));

        for (host, order) in HOSTS.into_iter().zip(orders) {
            let (mut board, mut installed, mut now) = (Board::new(Span::DAY * 30), Installed::default(), START);
            for (turn, index) in order.into_iter().enumerate() {
                now = now.max(facts[index].key.at);
                board.add(&facts[index], now);
                if turn % 7 == 0 {
                    board.compact(now);
                    installed.take(&mut board, host, now);
                }
            }
            installed.take(&mut board, host, end);
            prop_assert_eq!(installed.running(end), in_order.running(end));
        }
    });
    assert!(with_locks.get() > 75, "most histories end with a lock: {}", with_locks.get());
}

#[test]
fn only_locks_resets_and_the_newest_logins_outlast_a_day() {
    let mut board = Board::new(Span::DAY * 30);
    let mut facts: Vec<Fact> = (0..)
        .zip([30, 6, 6, 1, 4])
        .map(|(n, kind)| fact(n, START + Span(n as u64), (0, kind, true, 1)))
        .collect();
    if let What::Lock(_, lock) = &mut facts[4].what {
        lock.rank.length = Span::FOREVER;
    }
    facts.iter().for_each(|fact| assert!(board.add(fact, START)));
    let mut left_after = |days| {
        board.compact(START + Span::DAY * days);
        board.facts_of("a").map(|fact| fact.key.position.offset).collect::<Vec<_>>()
    };
    assert_eq!(
        [1, 2, 31, 91].map(&mut left_after),
        [vec![0, 1, 2, 3, 4], vec![2, 3, 4], vec![3, 4], vec![4]]
    );
}
