//! Finding the host's own logs, on a host where tierlock is not installed.

use super::*;

const JOURNALD: &str = r#"
    rm -rf /var/log/journal
    echo 0123456789abcdef0123456789abcdef >/etc/machine-id
    printf '[Journal]\nStorage=volatile\nReadKMsg=no\nAudit=no\n' >/etc/systemd/journald.conf
    mkdir -p /sys/fs/cgroup
    unshare --cgroup mount -t cgroup2 -o ro none /sys/fs/cgroup
    exec /lib/systemd/systemd-journald
"#;

const SIMULATE: &str = "/tmp/tierlock simulate --json";

fn machine() -> Option<Machine> {
    let machine = Machine::bare()?;
    machine
        .sh(&format!(
            "rm -f /var/log/{{auth.log,secure}}*; cp {} /tmp",
            built("tierlock").display()
        ))
        .ok();
    Some(machine)
}

#[test]
fn it_reads_standard_input_or_else_the_rotated_logs_and_needs_no_root() {
    let Some(machine) = machine() else { return };
    for [newest, older, oldest] in
        [["auth.log", "auth.log.1", "auth.log.2"], ["secure", "secure-20260125", "secure-20260118"]]
    {
        machine.write(&format!("/var/log/{newest}"), right("2026-02-01T10:02:00Z", "bob", HOME));
        machine
            .write(&format!("/var/log/{older}"), wrong(3, "2026-02-01T10:01:00Z", "bob", STRANGER));
        machine.write(
            &format!("/var/log/{oldest}"),
            wrong(3, "2026-02-01T10:00:00Z", "bob", STRANGER),
        );
        machine.sh(&format!("cd /var/log; gzip {oldest}; chmod 644 {newest}*")).ok();
        assert_eq!(score(&machine.sh_as("alice", SIMULATE).json(), "default"), [6, 5, 1, 1]);

        let piped =
            machine.sh_as("alice", &format!("cat /var/log/{oldest}.gz | {SIMULATE}")).json();
        assert_eq!(score(&piped, "default"), [3, 3, 0, 0]);

        machine.sh(&format!("chmod 640 /var/log/{older}")).ok();
        assert_has(machine.sh_as("alice", SIMULATE).error(), "run this with sudo");
        machine.sh(&format!("rm /var/log/{newest}*")).ok();
    }
    assert_has(machine.sh(SIMULATE).error(), "name the file that sshd logs to");
    assert!(!machine.path("/var/lib/tierlock").exists());
}

#[test]
fn with_no_attempts_in_files_it_asks_the_systemd_journal() {
    let Some(machine) = machine() else { return };
    machine.write("/var/log/auth.log", "");
    let _journald = Background::start(&mut machine.command(JOURNALD));
    let socket = "/run/systemd/journal/dev-log";
    eventually("journald", || machine.path(socket).exists().then_some(()));
    assert_has(machine.sh(SIMULATE).error(), "or the systemd journal");

    let log = |user, tag, message: &str| {
        machine.sh_as(user, &format!("logger -u {socket} -t {tag} '{message} port 4 ssh2'")).ok()
    };
    log("alice", "sshd", "Accepted password for forged from 192.0.2.10");
    log("root", "sshd", "Failed password for root from 203.0.113.7");
    log("root", "sshd-session", "Failed password for root from 2001:db8::7");
    eventually("both lines", || {
        let found = serde_json::from_str(&machine.sh(SIMULATE).stdout).ok()?;
        (score(&found, "default") == [2, 2, 0, 0]).then_some(())
    });
    assert_has(machine.sh_as("bob", SIMULATE).error(), "the group adm");
}
