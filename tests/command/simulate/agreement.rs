//! The same attempts, through libpam and through the simulation.

use std::time::Duration;

use super::*;

const FAILLOCK: &str = "
auth    requisite     pam_faillock.so preauth nodelay conf=/dev/null dir=TALLIES
auth    sufficient    pam_unix.so
auth    [default=die] pam_faillock.so authfail nodelay conf=/dev/null dir=TALLIES
account required      pam_faillock.so conf=/dev/null dir=TALLIES
";
const GUESSERS: [&str; 6] =
    [STRANGER, "203.0.113.8", "203.0.113.9", "2001:db8:bad::1", "2001:db8:bad::2", "192.0.2.66"];

/// Makes random attempts at the host. Returns what sshd would have logged with no lockout at all,
/// and the score that the host's stack really made.
fn play(host: &Host, seed: u64) -> (String, [u64; 4]) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut log, mut time) = (String::new(), humantime::parse_rfc3339(START).unwrap());
    let [mut guesses, mut checked, mut logins, mut refused] = [0; 4];
    for step in 0..220 {
        let seconds = random.choice([1, 1, 1, 5, 5, 20, 20, 60, 300, 900, 9000]).unwrap();
        time += Duration::from_secs(seconds);
        let stamp = humantime::format_rfc3339(time).to_string();
        host.set_time(&stamp);

        let user = random.choice(["alice", "alice", "root", "bob"]).unwrap();
        if random.u8(..4) > 0 {
            let (user, from) = match random.u8(..4) {
                0 => (format!("ghost{}", random.u8(..3)), random.choice(GUESSERS).unwrap()),
                _ => (user.to_owned(), random.choice(GUESSERS).unwrap()),
            };
            // These stacks ask for no password during a lock.
            checked += u64::from(!host.login(&user).from(from).wrong().prompts.is_empty());
            guesses += 1;
            log += &wrong(1, &stamp, &user.replace("ghost", "invalid user ghost"), from);
            continue;
        }
        let travelling = format!("2001:db8:{step}::1");
        let from = random.choice([HOME, HOME, "192.0.2.11", "10.0.0.5", &travelling]).unwrap();
        let (login, typos) = (host.login(user).from(from), random.choice([0, 0, 1, 6]).unwrap());
        (0..typos).for_each(|_| drop(login.wrong()));
        log += &wrong(typos, &stamp, user, from);
        let (outcome, method) = if random.u8(..4) == 0 {
            (login.by_key(), "publickey")
        } else {
            (login.right(), "password")
        };
        log += &right(&stamp, user, from).replace("password", method);
        logins += 1;
        refused += u64::from(!outcome.passed());
    }
    assert!(checked < guesses && refused > 0 && refused < logins, "every verdict was met");
    (log, [guesses, checked, logins, refused])
}

#[test]
fn the_simulation_agrees_with_the_module() {
    let policies = [
        "",
        "preset = \"internet\"",
        "preset = \"public-server\"\naccount.stranger_tiers = [{ failures = 8, lock = \"1h\" }]",
        "preset = \"strict\"\naccount.deny_key_logins = true",
        "trusted = [{ networks = [\"10.0.0.0/8\"] }]\nsource.shared = [\"203.0.113.9\"]\n\
         override = [{ groups = [\"wheel\"], tiers = [{ failures = 2, lock = \"1h\" }] }]",
    ];
    std::thread::scope(|threads| {
        for (seed, policy) in (1..).zip(policies) {
            threads.spawn(move || {
                let host = Host::new(policy);
                let (log, real) = play(&host, seed);
                let found = simulate(&host, log, "--json").json();
                assert_eq!(score(&found, "this host"), real, "{policy}");
            });
        }
    });
}

#[test]
fn the_model_of_pam_faillock_agrees_with_pam_faillock() {
    let host = Host::new("");
    std::fs::create_dir(host.path("tallies")).unwrap();
    host.set_stack(
        "login",
        &FAILLOCK.replace("TALLIES", host.path("tallies").to_str().unwrap()),
        "",
    );
    let (log, real) = play(&host, 5);
    assert_eq!(score(&simulate(&host, log, "--json").json(), "pam_faillock"), real);
}

#[test]
fn the_journal_of_observe_mode_replays_to_what_it_observed() {
    let host = Host::new("mode = \"observe\"");
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(STRANGER).fail(8);
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from(ELSEWHERE).assert_open();
    host.login("alice").at_console().wrong();
    for path in [host.path("journal"), host.journal_files().remove(0)] {
        let found = host.tierlock(&format!("simulate --json {}", path.display())).json();
        assert_eq!(score(&found, "this host"), [8, 5, 3, 1]);
        assert_eq!(row(&found, "this host")["refusals"][0]["source"], ELSEWHERE);
    }
}
