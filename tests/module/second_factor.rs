//! One-time codes and role checks, in the stacks that `conf/` ships.

use tierlock_tests::*;

const SECRET: &str = "3132333435363738393031323334353637383930";

/// `su alice`, run by bob, with pam_unix in an included common-auth and `stack` after it.
fn machine_with(stack: &str) -> Option<Machine> {
    let machine = Machine::new()?;
    machine.set_policy("delay = { min = 0, max = 0 }\nsource.tiers = []");
    machine.write("/etc/pam.d/common-auth", stacks::DEBIAN);
    machine.set_stack(&read(format!("conf/pam.d/{stack}")));
    machine.write("/etc/users.oath", format!("HOTP alice - {SECRET}\n"));
    Some(machine)
}

fn su(machine: &Machine, answers: &[&str]) -> Run {
    machine.sh_as("bob", &format!("echo '{}' | su alice -c true", answers.join("\n")))
}

#[test]
fn five_wrong_codes_for_pam_oath_lock_while_the_password_counter_stays_at_zero() {
    let Some(machine) = machine_with("second-factor") else { return };
    let code = |counter| machine.sh(&format!("oathtool -c {counter} {SECRET}")).ok();
    su(&machine, &[PASSWORD, "000000"]);
    su(&machine, &[PASSWORD, &code(0)]).ok();
    assert_eq!(machine.failures("alice"), 0);

    for _ in 0..4 {
        assert_lacks(su(&machine, &[PASSWORD, "000000"]).text(), "locked");
    }
    assert_has(su(&machine, &[PASSWORD, "000000"]).text(), "wrong second-factor (2FA) codes");
    assert_eq!(su(&machine, &[PASSWORD, &code(1)]).code, 1);
    machine.logged("event=2FA_LOCK_TRIGGERED");
    machine.logged("reason=INVALID_OTP attempts=5");
    let sources = machine.status("alice")["sources"].as_array().unwrap().clone();
    assert_eq!(
        json!([sources.len(), sources[0]["factor"], sources[0]["failures"]]),
        json!([1, "otp", 5])
    );
}

#[test]
fn a_right_password_in_the_wrong_role_is_a_failure() {
    let Some(machine) = machine_with("role-check") else { return };
    machine.sh("groupadd -f wheel").ok();
    for _ in 0..2 {
        assert_eq!(su(&machine, &[PASSWORD]).code, 1);
    }
    machine.logged("reason=WRONG_ROLE attempts=2");
    machine.sh("usermod -aG wheel alice").ok();
    su(&machine, &[PASSWORD]).ok();
    assert_eq!(machine.failures("alice"), 0);
}

#[test]
fn a_right_password_alone_never_resets_the_code_counter() {
    let host = Host::with_stack(&stacks::second_factor(), "");
    host.set_stack("sudo", stacks::DEBIAN, "nodelay");
    let alice = host.login("alice").from(STRANGER);
    alice.wrong();
    for _ in 0..4 {
        alice.answering(&[PASSWORD, "000000"]);
    }
    assert_eq!([host.counter("alice", "password"), host.counter("alice", "otp")], [1, 4]);

    alice.clone().service("sudo").assert_open();
    assert_eq!([host.counter("alice", "password"), host.counter("alice", "otp")], [0, 4]);
    assert!(alice.answering(&[PASSWORD, CODE]).passed());
    assert_eq!(host.counter("alice", "otp"), 0);
}

#[test]
fn a_code_prompt_left_empty_is_no_failure_and_a_lock_for_codes_refuses_passwords() {
    let host = Host::with_stack(&stacks::second_factor(), "");
    let alice = host.login("alice").from(STRANGER);
    alice.answering(&[PASSWORD]);
    alice.answering(&[PASSWORD, ""]);
    assert_eq!(host.status("alice")["sources"], json!([]));

    (0..5).for_each(|_| drop(alice.answering(&[PASSWORD, "000000"])));
    host.set_stack("login", stacks::DEBIAN, "nodelay");
    alice.assert_refused();
}
