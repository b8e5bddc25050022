//! Months of a fleet's life, beside one host that sees all the same attempts.
//!
//! While every host has all the news, the two must refuse exactly the same logins. A host that is
//! cut off must judge on what it knows, so once it has judged an attempt otherwise, the histories
//! differ, and are compared again after the next reset of everything. The other checks always hold.

mod hosts;
mod store;

use std::cell::Cell;
use std::net::IpAddr;
use std::path::Path;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use tierlock_admin::fleet::Name;
use tierlock_config::Config;
use tierlock_fleet::FAILURE_LIFE;
use tierlock_policy::{Lock, Span, Time};

use hosts::Fleet;
use store::{Store, attempt};

const START: Time = Time(1_770_000_000_000);
const USERS: [&str; 3] = ["alice", "bob", "carol"];
const HOME: [u8; 4] = [192, 0, 2, 10];
/// Strangers, a neighbour of home, a private address, and a hotel that owners and bots both use.
const ELSEWHERE: [[u8; 4]; 7] = [
    [203, 0, 113, 1],
    [203, 0, 113, 2],
    [203, 0, 113, 3],
    [203, 0, 113, 4],
    [192, 0, 2, 99],
    [10, 0, 0, 1],
    HOTEL,
];
const HOTEL: [u8; 4] = [198, 51, 100, 7];
const POLICIES: [&str; 4] = [
    "",
    "preset = \"internet\"",
    "account.tiers = [{ failures = 5, lock = \"15m\" }, { failures = 8, within = \"24h\", lock = \"forever\" }]",
    "preset = \"public-server\"\naccount.stranger_tiers = [{ failures = 12, within = \"24h\", lock = \"24h\" }]",
];

#[derive(Clone, Debug)]
enum Step {
    /// Each on a host, from an address.
    Guesses(&'static str, Vec<(usize, [u8; 4])>),
    /// On one host, after this many typos.
    Login(&'static str, usize, [u8; 4], usize),
    Reset(usize, Option<&'static str>),
    /// With a journal that reaches back this many days.
    Restart(usize, u64),
    LoseTheStream,
    CutOff(usize),
    Heal,
    WaitMinutes(u64),
}

fn steps() -> impl Strategy<Value = Step> {
    let (user, host) = (|| select(&USERS), || 0..3usize);
    let guesses = prop::collection::vec((host(), select(&ELSEWHERE)), 1..7);
    prop_oneof![
        12 => (user(), guesses).prop_map(|(user, all)| Step::Guesses(user, all)),
        5 => (user(), host(), select(&[HOME, HOME, HOTEL]), 0..5usize).prop_map(|(a, b, c, d)| Step::Login(a, b, c, d)),
        2 => (host(), prop::option::of(user())).prop_map(|(host, user)| Step::Reset(host, user)),
        3 => (host(), select(&[90, 365])).prop_map(|(host, days)| Step::Restart(host, days)),
        1 => Just(Step::LoseTheStream),
        1 => host().prop_map(Step::CutOff),
        4 => Just(Step::Heal),
        9 => select(&[1, 10, 16, 31, 300, 1400, 1470, 1510, 10_000, 20_000]).prop_map(Step::WaitMinutes),
    ]
}

struct World {
    fleet: Fleet,
    single: Store,
    has_diverged: bool,
    cut_off_since: Option<Time>,
    /// When the owners were last at home, with every host in reach.
    last_home: Time,
    failures: Vec<Time>,
    resets: Vec<(Option<&'static str>, Time)>,
    /// Refusals that were compared: in all, and after a partition.
    compared: [usize; 2],
    has_healed: bool,
}

impl World {
    fn new(policy: &str) -> World {
        let fleet =
            Fleet::new(Config::parse(Path::new("policy"), policy.as_bytes()).unwrap(), START);
        let (single, failures, resets, compared, cut_off_since, last_home) = Default::default();
        World {
            fleet,
            single,
            has_diverged: false,
            cut_off_since,
            last_home,
            failures,
            resets,
            compared,
            has_healed: false,
        }
    }

    fn log_in(&mut self, user: &str, host: usize, from: [u8; 4], is_right: bool) {
        self.fleet.wait(Span::SECOND * 5);
        let (attempt, now) =
            (attempt(&self.fleet.config, user, IpAddr::from(from)), self.fleet.now);
        let (circle, locks) = self.fleet.hosts[host].store.log_in(&attempt, is_right, now);
        let (singles_circle, singles_locks) = self.single.log_in(&attempt, is_right, now);
        assert!(from != HOME || circle.is_some(), "{user} is refused at home");
        let is_alike =
            circle == singles_circle && locks.iter().all(|it| singles_locks.contains(it));
        self.has_diverged |= !is_alike && !self.fleet.is_whole();
        assert!(
            is_alike || self.has_diverged,
            "{circle:?} {locks:?}, not {singles_circle:?} {singles_locks:?}"
        );
        self.failures.extend((!is_right).then_some(now));
        self.fleet.settle();
    }

    fn heal(&mut self) {
        if let Some(since) = self.cut_off_since.take() {
            // Failures that old are not passed on any more.
            self.has_diverged |= self.fleet.now - since >= FAILURE_LIFE;
            self.has_healed = true;
        }
        self.fleet.hosts.iter_mut().for_each(|host| host.is_cut_off = false);
        self.fleet.settle();
    }

    fn take(&mut self, step: &Step) {
        if self.fleet.now - self.last_home > Span::DAY * 12 {
            self.heal();
            USERS.iter().for_each(|user| self.log_in(user, 0, HOME, true));
            self.last_home = self.fleet.now;
        }
        let (locks_before, was_whole) = (self.locks(), self.fleet.is_whole());
        match *step {
            Step::Guesses(user, ref all) => {
                all.iter().for_each(|(host, from)| self.log_in(user, *host, *from, false))
            }
            Step::Login(user, host, from, typos) => {
                (0..=typos).for_each(|n| self.log_in(user, host, from, n == typos))
            }
            Step::Reset(host, user) => self.reset(host, user),
            Step::Restart(host, days) => self.fleet.restart(host, Span::DAY * days),
            Step::LoseTheStream => self.fleet.lose_the_stream(),
            Step::CutOff(host) => {
                self.fleet.hosts[host].is_cut_off = true;
                self.cut_off_since.get_or_insert(self.fleet.now);
            }
            Step::Heal => self.heal(),
            Step::WaitMinutes(minutes) => self.fleet.wait(Span::MINUTE * minutes),
        }
        self.fleet.wait(Span::SECOND);
        if was_whole && !matches!(step, Step::Guesses(..) | Step::Login(..)) {
            let new = self.locks().into_iter().find(|lock| !locks_before.contains(lock));
            assert_eq!(new, None, "a lock came of {step:?}");
        }
        if self.fleet.is_whole() {
            self.check_locks();
            self.compare();
        }
    }

    fn reset(&mut self, host: usize, user: Option<&'static str>) {
        let now = self.fleet.now;
        self.fleet.hosts[host].store.reset(user, now);
        self.single.reset(user, now);
        self.resets.push((user, now));
        if user.is_none() && self.fleet.is_whole() {
            self.fleet.wait(Span::HOUR * 7);
            self.single.take_logins_of(&self.fleet.hosts[0].store);
            self.has_diverged = false;
        }
    }

    fn locks(&self) -> Vec<(Name, Lock)> {
        let all = self.fleet.hosts.iter().flat_map(|host| host.store.locks(self.fleet.now));
        all.map(|(name, lock)| (name, lock.clone())).collect()
    }

    fn check_locks(&self) {
        for (name, lock) in self.locks() {
            assert!(self.failures.contains(&lock.since), "no failure began {lock:?}");
            let is_reset = |(user, at): &(Option<&str>, Time)| {
                *at >= lock.since && user.is_none_or(|user| name == Name::Account(user.into()))
            };
            assert!(!self.resets.iter().any(is_reset), "{lock:?} has outlived its reset");
        }
    }

    fn compare(&mut self) {
        let (fleet, now) = (&self.fleet, self.fleet.now);
        let logins = USERS.iter().flat_map(|user| ELSEWHERE.map(|from| (user, from)));
        for (user, from) in logins.filter(|_| !self.has_diverged) {
            let attempt = attempt(&fleet.config, user, from.into());
            let is_refused = self.single.refuses(&attempt, now);
            let by_each = fleet.hosts.each_ref().map(|host| host.store.refuses(&attempt, now));
            assert_eq!(by_each, [is_refused; 3], "{user} from {from:?}");
            self.compared[0] += usize::from(is_refused);
            self.compared[1] += usize::from(is_refused && self.has_healed);
        }
    }
}

#[test]
fn a_fleet_refuses_what_one_host_would_through_months_of_restarts_trimming_and_partitions() {
    let cases = std::env::var("PROPTEST_CASES").map_or(12, |cases| cases.parse().unwrap());
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(13),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let (compared, after_partitions, longest) = (Cell::new(0), Cell::new(0), Cell::new(Span::ZERO));
    proptest!(config, |(policy in select(&POLICIES), steps in prop::collection::vec(steps(), 1..400))| {
        let mut world = World::new(policy);
        steps.iter().for_each(|step| world.take(step));
        compared.set(compared.get() + world.compared[0]);
        after_partitions.set(after_partitions.get() + world.compared[1]);
        longest.set(longest.get().max(world.fleet.now - START));
    });
    println!(
        "{} refusals compared, {} after a partition; up to {}",
        compared.get(),
        after_partitions.get(),
        longest.get()
    );
    assert!(after_partitions.get() > 1000 && longest.get() > Span::DAY * 150);
}

#[test]
fn a_lock_with_no_end_never_comes_back_after_its_reset() {
    let mut world = World::new("account.tiers = [{ failures = 1, lock = \"forever\" }]");
    world.take(&Step::Guesses("alice", vec![(0, HOTEL)]));
    assert_eq!(world.locks().len(), 3);
    world.take(&Step::Reset(1, Some("alice")));
    // The host that made the reset is gone for good, and Redis has lost it.
    world.fleet.hosts[1].is_cut_off = true;
    for _ in 0..20 {
        world.fleet.lose_the_stream();
        [0, 2].into_iter().for_each(|host| world.fleet.restart(host, Span::FOREVER));
        world.fleet.wait(Span::DAY * 10);
        assert_eq!(world.locks(), []);
    }
}
