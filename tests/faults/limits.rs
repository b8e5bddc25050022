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
        if machine.failures("alice") > 0 {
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

/// The system's own su stack, with the packaged lines, and a hash that needs next to no memory.
fn machine() -> Option<Machine> {
    let machine = Machine::enabled()?;
    machine.set_policy("delay = { min = 0, max = 0 }");
    machine.sh("sed -i 's/pam_unix.so nullok/& nodelay/' /etc/pam.d/common-auth; echo 'alice:correct horse' | chpasswd -c SHA512").ok();
    Some(machine)
}

#[test]
fn a_file_size_limit() {
    let Some(machine) = machine() else { return };
    assert_no_free_guess(&machine, "f", [0, 1, 8, 64, 2048].into_iter());

    machine.sh("tierlock reset --all; rm /var/log/tierlock/*").ok();
    let su = |password| {
        machine.sh_as("bob", &format!("exec <<<'{password}'; ulimit -f 0; exec su alice -c true"))
    };
    su(PASSWORD).ok();
    (0..5).for_each(|_| assert_eq!(su("wrong").code, 1));
    assert_has(su(PASSWORD).text(), "temporarily locked");

    machine.sh_as("alice", "echo 'correct horse' | sudo -S true").ok();
    let journal = machine.sh("tierlock log").ok();
    assert_eq!(
        [journal.matches("LOGIN_FAILED").count(), journal.matches("ACCOUNT_LOCKED_TEMP").count()],
        [5, 1]
    );
}

#[test]
fn a_descriptor_limit() {
    let Some(machine) = machine() else { return };
    assert_no_free_guess(&machine, "n", 3..14);
}

#[test]
fn an_address_space_limit() {
    let Some(machine) = machine() else { return };
    assert_no_free_guess(&machine, "v", (2400..9000).step_by(40).chain([16_000, 64_000, 128_000]));
}

#[test]
fn a_data_limit() {
    let Some(machine) = machine() else { return };
    assert_no_free_guess(&machine, "d", (100..1200).step_by(10).chain([4000, 16_000]));
}

#[test]
fn without_limits_a_missing_module_leaves_the_packaged_stack_working() {
    let Some(machine) = machine() else { return };
    machine.sh("rm /lib/*/security/pam_tierlock.so").ok();
    let su = |password| machine.sh_as("bob", &format!("echo '{password}' | su alice -c true")).code;
    assert_eq!([PASSWORD, "wrong"].map(su), [0, 1]);
    machine.sh_as("bob", "sudo -n true").ok();
}
