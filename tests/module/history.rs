//! Random histories through libpam. The rules' own property tests are in `src/policy`.

use tierlock_tests::*;

const POLICIES: [&str; 3] = [
    "",
    "preset = \"strict\"",
    "source.tiers = [{ failures = 4, within = \"1h\", lock = \"20m\" }]\ntrusted = [{ networks = [\"192.0.2.0/24\"] }]",
];

#[test]
fn check_always_agrees_with_the_module() {
    let mut verdicts = [0, 0];
    for (seed, policy) in (1..).zip(POLICIES) {
        let (host, mut random) = (Host::new(policy), fastrand::Rng::with_seed(seed));
        for step in 0..150 {
            let user = random.choice(["alice", "root"]).unwrap();
            let source = random
                .choice([HOME, STRANGER, ELSEWHERE, "2001:db8::7", "console", "local:1002"])
                .unwrap();
            let login = match source {
                "console" => host.login(user).at_console(),
                "local:1002" => host.login(user).by_uid(1002),
                address => host.login(user).from(address),
            };
            let check = host.tierlock(&format!("check {user} --from {source}")).code;
            // This stack asks for no password during a lock.
            let outcome = if random.u8(..10) == 0 { login.right() } else { login.wrong() };
            assert_eq!(check, i32::from(outcome.prompts.is_empty()), "seed {seed}, step {step}");
            verdicts[check as usize] += 1;
            host.wait(random.choice(["0s", "1s", "10s", "1m", "1m", "14m", "15m", "3h"]).unwrap());
        }
    }
    assert!(verdicts.iter().all(|seen| *seen > 50), "both verdicts were met often: {verdicts:?}");
}
