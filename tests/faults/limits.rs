//! The real `su` under the limits that its caller chooses.

use tierlock_tests::*;

/// Under each limit, a wrong password must be counted, unless the right one is refused alike.
fn assert_no_free_guess(machine: &Machine, flag: &str, limits: impl Iterator<Item = u32>) {
    let (mut counted, mut refused) = (0, 0);
    for limit in limits {
        // bash reads a here-string from a pipe, so the limits bind only su.
        let su = |password| {
            machine.sh_as(
                "bob",
                &format!("exec <<<'{password}'; ulimit -{flag} {limit}; exec su alice -c true"),
            )
        };
        machine.sh("tierlock reset --all").ok();
        let wrong = su("wrong");
        if machine.failures("alice") == 1 {
            counted += 1;
            continue;
        }
        let right = su(PASSWORD);
        assert!(
            right.code != 0 && right.text() == wrong.text(),
            "a free guess under ulimit -{flag} {limit}: {right:?}"
        );
        refused += 1;
    }
    assert!(counted > 0, "no guess was counted");
    assert!(refused > 0 || flag == "f", "no limit was tight enough to refuse");
}

fn machine() -> Option<Machine> {
    let machine = Machine::new()?;
    machine.set_policy("delay = { min = 0, max = 0 }");
    machine.set_stack(&stacks::DEBIAN.replacen("pam_unix.so", "pam_unix.so nodelay", 1));
    Some(machine)
}

#[test]
fn a_file_size_limit() {
    let Some(machine) = machine() else { return };
    assert_no_free_guess(&machine, "f", [0, 1, 8, 64, 2048].into_iter());

    let su = |password| {
        machine.sh_as("bob", &format!("exec <<<'{password}'; ulimit -f 0; exec su alice -c true"))
    };
    su(PASSWORD).ok();
    (0..5).for_each(|_| assert_eq!(su("wrong").code, 1));
    assert_has(su(PASSWORD).text(), "temporarily locked");
}

#[test]
fn a_descriptor_limit() {
    let Some(machine) = machine() else { return };
    assert_no_free_guess(&machine, "n", 3..14);
}

#[test]
fn an_address_space_limit() {
    let Some(machine) = machine() else { return };
    assert_no_free_guess(
        &machine,
        "v",
        [3000, 5000, 8000, 16_000, 24_000, 32_000, 64_000, 128_000].into_iter(),
    );
}

#[test]
fn an_address_space_limit_with_a_hash_that_needs_no_memory() {
    let Some(machine) = machine() else { return };
    machine.sh("echo 'alice:correct horse' | chpasswd --crypt-method SHA512").ok();
    assert_no_free_guess(&machine, "v", (2400..6400).step_by(40));
}
