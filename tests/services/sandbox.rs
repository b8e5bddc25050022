//! A root service that sees a read-only system. `make test-boot` has systemd build that sandbox.

use tierlock_tests::*;

use crate::bed::*;

#[test]
fn sshd_uses_the_broker_when_the_store_is_out_of_its_reach() {
    let Some(machine) = Machine::enabled() else { return };
    machine.set_policy(NO_DELAY);
    let _broker = start_broker(&machine);
    machine.start_sshd("");
    restart_sshd(&machine, READ_ONLY);
    assert_protected(&machine, "alice", |from, password| {
        machine.ssh("alice", from, "password", password).code == 0
    });
}
