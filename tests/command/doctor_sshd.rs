//! `doctor`'s advice on sshd, followed on a real one.

use tierlock_tests::*;

use crate::setup::{finding, follow};

const INCLUDE: &str = "Include /etc/ssh/sshd_config.d/*.conf";
const STOCK: &str = "HostKey /etc/ssh/host\nUsePAM yes\nKbdInteractiveAuthentication no";
const DROP_IN: &str = "/etc/ssh/sshd_config.d/10-tierlock.conf";
const GUESSER: &str = "127.0.0.3";

fn machine() -> Option<Machine> {
    let machine = Machine::enabled()?;
    machine.set_policy("delay = { min = 0, max = 0 }");
    machine.start_sshd("KbdInteractiveAuthentication no");
    Some(machine)
}

fn restart(machine: &Machine) {
    machine
        .sh("kill $(cat /run/sshd.pid); while [ -e /run/sshd.pid ]; do sleep 0.05; done
            /usr/sbin/sshd; until [ -s /run/sshd.pid ]; do sleep 0.05; done")
        .ok();
}

fn takes_password(machine: &Machine, user: &str) -> bool {
    machine.ssh(user, "127.0.0.2", "password,keyboard-interactive", PASSWORD).code == 0
}

#[test]
fn the_drop_in_is_recommended_only_where_nothing_else_changes() {
    let Some(machine) = machine() else { return };
    let is_recommended = |settings: &str| {
        machine.write("/etc/ssh/sshd_config", settings);
        machine.sh("sshd -t").ok();
        finding(&machine, "sshd-messages").is_some()
    };
    assert!(is_recommended(&format!("{INCLUDE}\n{STOCK}\nMatch User bob\nX11Forwarding no")));
    assert!(!is_recommended(STOCK), "sshd would not read it");
    assert!(!is_recommended(&format!("{STOCK}\n{INCLUDE}")), "no method would be left");
    for more in [
        "PasswordAuthentication no",
        "PasswordAuthentication no\nMatch Address 10.0.0.0/8\nPasswordAuthentication yes",
        "Match User alice\nPasswordAuthentication no",
        "AuthenticationMethods publickey,password",
        "AuthenticationMethods publickey password",
        "Match Group users\nAuthenticationMethods password",
        "PermitEmptyPasswords yes",
    ] {
        assert!(!is_recommended(&format!("{INCLUDE}\n{STOCK}\n{more}")), "{more}");
    }
    machine.write("/etc/ssh/sshd_config.d/00-site.conf", "KbdInteractiveAuthentication no");
    assert!(!is_recommended(&format!("{INCLUDE}\n{STOCK}")));
}

#[test]
fn with_the_drop_in_the_message_shows_and_fail2ban_sees_every_guess() {
    let Some(machine) = machine() else { return };
    follow(&machine, "sshd-messages");
    restart(&machine);
    assert!(takes_password(&machine, "alice"));
    let guess = |user: &str| machine.ssh(user, GUESSER, "keyboard-interactive", "wrong").stderr;
    assert_has(&["alice"; 7].map(guess)[6], "locked");
    machine.sh("echo 'log_unknown_names = true' >>/etc/security/tierlock.toml").ok();
    guess("'x address=192.0.2.9 y'");
    machine.logged("192.0.2.9 y");

    // As rsyslog writes them: the host's name follows the time.
    let line = |it: &str| {
        let (time, rest) = it.split_once('>')?.1.split_at_checked(16)?;
        Some(format!("{time}host {rest}\n"))
    };
    machine
        .write("/var/log/auth.log", machine.syslog().lines().filter_map(line).collect::<String>());
    let found = machine.sh("fail2ban-regex --out ip /var/log/auth.log tierlock").ok();
    assert_eq!(found, format!("{GUESSER}\n").repeat(8));

    machine.write("/etc/fail2ban/jail.local", "[sshd]\nport = 2222\nmaxretry = 7\n");
    let jails = machine.sh("fail2ban-client --dump | grep -A99 \"'add', 'tierlock'\"").ok();
    for part in ["'maxretry', 7", "2222", "/var/log/auth.log", "'start', 'tierlock'"] {
        assert_has(&jails, part);
    }
}

#[test]
fn a_drop_in_that_opens_passwords_is_found() {
    let Some(machine) = machine() else { return };
    machine.write(DROP_IN, read("conf/sshd/10-tierlock.conf"));
    assert_eq!(finding(&machine, "sshd-drop-in"), None);
    machine
        .sh("printf 'Match User alice\\nPasswordAuthentication no\\n' >>/etc/ssh/sshd_config")
        .ok();
    restart(&machine);
    assert!(takes_password(&machine, "alice"));
    follow(&machine, "sshd-drop-in");
    restart(&machine);
    assert!(!takes_password(&machine, "alice") && takes_password(&machine, "bob"));
}

#[test]
fn the_fixes_for_a_bypass_clear_it_and_open_no_password_login() {
    let Some(machine) = machine() else { return };
    for (settings, is_alice_open) in [
        ("PasswordAuthentication no", false),
        ("Match User alice\nPasswordAuthentication no", false),
        ("UsePAM yes\nKerberosAuthentication=yes", true),
    ] {
        let settings = format!("ListenAddress 127.0.0.1\nHostKey /etc/ssh/host\n{settings}");
        machine.write("/etc/ssh/sshd_config", &settings);
        let fix = finding(&machine, "sshd-bypass").unwrap()["fix"].to_string();
        let lines = fix.split(" at the top").next().unwrap().split('`').skip(1).step_by(2);
        machine.write("/etc/ssh/sshd_config", Vec::from_iter(lines.chain([&*settings])).join("\n"));
        restart(&machine);
        assert_eq!(finding(&machine, "sshd-bypass"), None);
        assert_eq!(takes_password(&machine, "alice"), is_alice_open, "{settings}");
    }
}
