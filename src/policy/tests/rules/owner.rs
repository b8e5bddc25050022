//! An honest owner among attackers, over weeks, under the default policy. The seed is fixed.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tierlock_policy::*;

use crate::world::{HOME, World, span};

/// What goes wrong before the owner gets it right. A cancelled prompt never reaches the rules.
#[derive(Clone, Copy, Debug)]
enum Mishap {
    Typo,
    WrongCode,
    DroppedConnection,
    CancelledPrompt,
}

#[derive(Clone, Debug)]
enum Happening {
    /// The owner, from a usual place or, with a number, from an address of that trip.
    Visit {
        place: &'static str,
        trip: Option<u8>,
        mishaps: Vec<Mishap>,
    },
    Attack {
        addresses: u32,
        first: u32,
        guesses: u32,
        pause: &'static str,
        on_others: bool,
    },
    Pause(&'static str),
}

/// Every inner circle: familiar sources, another local user, and two kinds of neighbour.
const PLACES: [&str; 7] = [HOME, "tty1", "local", "uid:1002", "10.0.0.7", "192.0.2.77", "trip"];

fn weeks() -> impl Strategy<Value = Vec<Happening>> {
    use Mishap::*;
    let mishaps = prop::collection::vec(
        prop::sample::select(&[Typo, WrongCode, DroppedConnection, CancelledPrompt]),
        0..5,
    );
    let visit =
        (prop::sample::select(&PLACES), any::<u8>(), mishaps).prop_map(|(place, trip, mishaps)| {
            Happening::Visit { place, trip: (place == "trip").then_some(trip), mishaps }
        });
    let attack = (
        1..300u32,
        0..1000u32,
        1..60u32,
        prop::sample::select(&["0s", "1s", "4m", "31m"]),
        any::<bool>(),
    )
        .prop_map(|(addresses, first, guesses, pause, on_others)| Happening::Attack {
            addresses,
            first,
            guesses,
            pause,
            on_others,
        });
    let pause = prop::sample::select(&["1m", "15m", "3h", "11h", "24h"]).prop_map(Happening::Pause);
    prop::collection::vec(prop_oneof![visit, attack, pause], 150..250)
}

/// The dates of the failures that reached a verifier and were never forgiven, by circle.
#[derive(Default)]
struct Checked(BTreeMap<Circle, Vec<Time>>);

impl Checked {
    fn guess(&mut self, world: &mut World, from: &str) {
        let circle = world.circle("alice", from);
        if matches!(world.fail("alice", from)[..], [.., Effect::Refused(_)]) {
            return;
        }
        self.0.entry(circle).or_default().push(world.now);
    }

    /// The threat model's figure: ten a day for each circle.
    fn is_within_budget(&self) -> bool {
        self.0.values().all(|times| times.windows(11).all(|run| run[10] - run[0] >= Span::DAY))
    }
}

fn stranger(number: u32) -> String {
    format!("2001:db8:{number:x}::1")
}

/// Whether the owner got in.
fn visit(world: &mut World, from: &str, mishaps: &[Mishap]) -> bool {
    for mishap in mishaps {
        let guess = match mishap {
            Mishap::Typo => Guess::wrong(Factor::Password),
            Mishap::WrongCode => Guess { is_unreported: true, ..Guess::wrong(Factor::Otp) },
            Mishap::DroppedConnection => Guess { is_unreported: true, ..Guess::default() },
            Mishap::CancelledPrompt => continue,
        };
        world.guess("alice", from, guess);
    }
    matches!(world.succeed("alice", from)[0], Effect::Succeeded { .. })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn strangers_never_keep_the_owner_out_of_an_inner_circle_and_get_ten_guesses_a_day(weeks in weeks()) {
        let (mut world, mut checked, start) = (World::new(), Checked::default(), World::new().now);
        let mut last_at_home = None;
        world.succeed("alice", HOME);
        for happening in &weeks {
            // She is at home at least once a week.
            if last_at_home.is_none_or(|then| world.now - then >= span("7d")) {
                prop_assert!(visit(&mut world, HOME, &[]));
                last_at_home = Some(world.now);
            }
            match happening {
                Happening::Visit { trip: Some(trip), mishaps, .. } => {
                    // She comes as a stranger, who may be refused.
                    visit(&mut world, &format!("198.18.{trip}.1"), mishaps);
                }
                Happening::Visit { place, mishaps, .. } => {
                    prop_assert!(world.circle("alice", place) < Circle::Strangers);
                    prop_assert!(visit(&mut world, place, mishaps), "refused at {place}");
                }
                Happening::Attack { addresses, first, guesses, pause, on_others } => {
                    for from in (0..*guesses).map(|n| stranger(first + n % addresses)) {
                        world.wait(pause);
                        checked.guess(&mut world, &from);
                        on_others.then(|| world.fail("bob", &from));
                    }
                }
                Happening::Pause(length) => world.wait(length),
            }
        }
        prop_assert!(world.now - start > span("14d") && checked.0[&Circle::Strangers].len() > 20);
        prop_assert!(checked.is_within_budget());
    }

    #[test]
    fn no_circle_gets_more_than_ten_guesses_a_day(weeks in weeks()) {
        let (mut world, mut checked) = (World::new(), Checked::default());
        for happening in &weeks {
            match happening {
                Happening::Attack { addresses, first, guesses, pause, .. } => {
                    for number in (0..*guesses).map(|n| first + n % addresses) {
                        world.wait(pause);
                        let from = match first % 3 {
                            0 => format!("uid:{}", 2000 + number),
                            1 => format!("10.0.{}.{}", number / 256, number % 256),
                            _ => stranger(number),
                        };
                        checked.guess(&mut world, &from);
                    }
                }
                Happening::Pause(length) => world.wait(length),
                Happening::Visit { mishaps, .. } => _ = visit(&mut world, HOME, mishaps),
            }
        }
        prop_assert!(checked.0.len() == 3 && checked.is_within_budget());
    }
}
