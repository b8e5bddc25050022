//! `doctor` when sshd cannot record logins, although root itself can write everything.

use tierlock_tests::*;

use crate::bed::*;

const ID: &str = "unrecorded-logins";

fn machine() -> Option<Machine> {
    let machine = Machine::enabled()?;
    machine.set_policy(NO_DELAY);
    machine.start_sshd("");
    Some(machine)
}

fn guess(machine: &Machine, times: usize) {
    (0..times)
        .for_each(|_| assert_eq!(machine.ssh("alice", GUESSER, "password", "wrong").code, 255));
}

/// It does not start without a view of the control groups, and must leave the kernel's logs alone.
const JOURNALD: &str = r"
    systemd-machine-id-setup; rm -rf /var/log/journal; ln -sf /run/systemd/journal/dev-log /dev/log
    printf '[Journal]\nAudit=\nReadKMsg=no\n' >/etc/systemd/journald.conf
    mkdir -p /sys/fs/cgroup
    exec unshare --cgroup sh -ec 'mount -t cgroup2 -o ro none /sys/fs/cgroup; exec /lib/systemd/systemd-journald'
";

fn start_journald(machine: &Machine) -> Background {
    let journald = Background::start(&mut machine.command(JOURNALD));
    let works = "logger hello; journalctl --quiet | grep hello";
    eventually("journald", || (machine.sh(works).code == 0).then_some(()));
    journald
}

#[test]
fn the_system_log_shows_it_and_the_next_recorded_login_clears_it() {
    let Some(machine) = machine() else { return };
    let _journald = start_journald(&machine);
    restart_sshd(&machine, READ_ONLY);
    assert_eq!(finding(&machine, ID), None, "nobody has logged in yet");
    guess(&machine, 1);
    let is_fault = |it: &Value| it["severity"] == "fault";
    let fault = eventually("a fault", || finding(&machine, ID).filter(is_fault));
    assert_eq!(fault["services"], json!(["sshd"]));
    assert_has(fault["problem"].as_str().unwrap(), "Read-only file system");
    machine.sh("useradd carol").ok();
    assert_has(finding(&machine, ID).unwrap()["problem"].as_str().unwrap(), "no login shows");

    restart_sshd(&machine, "true");
    guess(&machine, 6);
    let seen = "journalctl -q | grep -c 'Failed password' || true";
    eventually("the log", || (machine.sh(seen).ok() == "7\n").then_some(()));
    assert_eq!(finding(&machine, ID), None);
}

#[test]
fn a_module_that_never_loads_is_found_out_too() {
    let Some(machine) = machine() else { return };
    let _journald = start_journald(&machine);
    machine.sh("sed -i 's/pam_unix.so/& nodelay/' /etc/pam.d/common-auth").ok();
    restart_sshd(&machine, "mount --bind /dev/null /lib/*/security/pam_tierlock.so");
    guess(&machine, 5);
    let is_fault = |it: &Value| it["severity"] == "fault";
    let fault = eventually("a fault", || finding(&machine, ID).filter(is_fault));
    assert_has(fault["problem"].as_str().unwrap(), "5 failed logins through sshd");
}

#[test]
fn empty_answers_are_no_evidence() {
    let Some(machine) = machine() else { return };
    let _journald = start_journald(&machine);
    machine.sh_as("bob", "for try in 1 2 3 4 5 6; do echo | su alice; done");
    let seen = "journalctl -q | grep -c 'FAILED SU' || true";
    eventually("the log", || (machine.sh(seen).ok() == "6\n").then_some(()));
    assert_eq!(finding(&machine, ID), None);
}

#[test]
fn without_a_system_log_btmp_is_enough_for_a_warning() {
    let Some(machine) = machine() else { return };
    machine.sh("rm -rf /var/log/journal; install -m 600 /dev/null /var/log/btmp").ok();
    // btmp has whole seconds, which must come after the last change of a setting.
    machine.sh("touch -d '1 minute ago' /etc/pam.d/* /etc/group /etc/security/tierlock.toml").ok();
    restart_sshd(&machine, READ_ONLY);
    guess(&machine, 3);
    assert_eq!(eventually("a warning", || finding(&machine, ID))["severity"], "warning");
}
