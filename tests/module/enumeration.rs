//! A stranger cannot tell a real name from an invented one.

use tierlock_tests::*;

fn transcript(stack: &str, policy: &str, spellings: [&str; 3]) -> Vec<Outcome> {
    let host = Host::with_stack(stack, policy);
    host.login("alice").from(HOME).assert_open();
    let mut names = spellings.into_iter().cycle();
    let mut seen = Vec::new();
    for (pause, attempts) in [("0s", 7), ("14m", 1), ("1m", 7), ("23h", 1), ("1h", 2)] {
        host.wait(pause);
        seen.extend(
            names.by_ref().take(attempts).map(|name| host.login(name).from(STRANGER).wrong()),
        );
    }
    seen
}

#[test]
fn real_and_invented_names_get_the_same_prompts_messages_and_codes() {
    let policies = ["", "messages.show_remaining = \"always\""];
    for (stack, policy) in stacks::ALL.into_iter().zip(policies.into_iter().cycle()) {
        let real = transcript(stack, policy, ["alice", "Alice", "ALICE"]);
        assert_eq!(real, transcript(stack, policy, ["élise", "Élise", "ÉLISE"]));
        for lock in ["locked for 15 minutes", "locked for 24 hours"] {
            assert_eq!(real.iter().filter(|outcome| outcome.message().contains(lock)).count(), 1);
        }
    }
}
