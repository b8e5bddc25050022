//! When `pam_authenticate` returns for each kind of failure.

use tierlock_tests::{Host, STRANGER, stacks};

use crate::percentile;

const AT_ONCE: usize = 10;
const ROUNDS: usize = 20;

/// No rule may come near its threshold, or the answers would also wait for their turn.
pub fn spread() {
    let host = Host::on(
        "/tmp",
        "account.tiers = [{ failures = 1000, lock = 1 }]\naccount.daily_ceiling = 0\nsource.tiers = []\n\
         distributed.enabled = false",
    );
    host.set_stack("login", &stacks::DEBIAN.replace("pam_unix.so", "pam_unix.so delay"), "");
    host.set_stack("slow", &stacks::DEBIAN.replace("pam_unix.so", "pam_unix.so delay slow"), "");
    host.tierlock("lock bob").ok();
    let kinds = [
        ("wrong password", "alice", "login"),
        ("unknown name", "ghost", "login"),
        ("locked account", "bob", "login"),
        ("500 ms verifier", "carol", "slow"),
    ];

    let measure = |user, service| {
        let mut session = host.login(user).from(STRANGER).service(service).start();
        let fail = |_| {
            assert!(!session.log_in(&["wrong"]).passed());
            session.waited_ms as f64
        };
        [0; ROUNDS].map(fail)
    };
    let samples: [Vec<f64>; 4] = std::thread::scope(|scope| {
        let running = kinds.map(|(_, user, service)| {
            [0; AT_ONCE].map(|_| scope.spawn(move || measure(user, service)))
        });
        running
            .map(|threads| threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect())
    });

    println!(
        "| ms, {} of each | Least | Median | Most | Distance from a wrong password |\n|---|--:|--:|--:|--:|",
        AT_ONCE * ROUNDS
    );
    for ((kind, ..), times) in kinds.iter().zip(&samples) {
        let [least, median, most] = [0, 50, 100].map(|percent| percentile(times, percent));
        println!("| {kind} | {least} | {median} | {most} | {:.3} |", distance(times, &samples[0]));
    }
    println!(
        "\nA distance above {:.3} would tell two kinds apart at the 1% level.",
        1.628 * (2.0 / (AT_ONCE * ROUNDS) as f64).sqrt()
    );
}

/// The two-sample Kolmogorov-Smirnov statistic.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    let share = |samples: &[f64], up_to: f64| {
        samples.iter().filter(|it| **it <= up_to).count() as f64 / samples.len() as f64
    };
    a.iter().chain(b).map(|point| (share(a, *point) - share(b, *point)).abs()).fold(0.0, f64::max)
}
