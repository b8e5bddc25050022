//! An administrator's pam_faildelay in front of the packaged lines.

use std::time::{Duration, Instant};

use tierlock_tests::*;

use crate::bed::*;

fn set_faildelay(machine: &Machine, microseconds: u32) {
    let line = format!("auth optional pam_faildelay.so delay={microseconds}");
    machine
        .write("/etc/pam.d/su", format!("{line}\n@include common-auth\n@include common-account\n"));
}

fn time_of_a_failure(machine: &Machine) -> Duration {
    let start = Instant::now();
    assert_eq!(machine.sh_as("bob", "echo wrong | su alice -c true").code, 1);
    start.elapsed()
}

#[test]
fn doctor_gives_the_policy_lines_for_a_delay_that_may_be_taken_for_pam_unixs() {
    let Some(machine) = Machine::enabled() else { return };
    assert_eq!(finding(&machine, "faildelay"), None, "Debian's own line for `login` is no choice");
    set_faildelay(&machine, 4_000_000);
    let warning = finding(&machine, "faildelay").unwrap();
    assert_eq!((&warning["severity"], &warning["services"][0]), (&json!("warning"), &json!("su")));

    let lines: Vec<_> = warning["fix"].as_str().unwrap().split('`').skip(1).step_by(2).collect();
    machine.set_policy(&[lines[2], lines[0], lines[1]].join("\n"));
    assert_eq!(finding(&machine, "faildelay"), None);
    assert!(time_of_a_failure(&machine) >= Duration::from_secs(4));
}

#[test]
fn a_delay_that_cannot_be_pam_unixs_is_kept() {
    let Some(machine) = Machine::enabled() else { return };
    set_faildelay(&machine, 6_100_000);
    assert_eq!(finding(&machine, "faildelay"), None);
    assert!(time_of_a_failure(&machine) >= Duration::from_secs(3));
}
