//! Dovecot, which runs PAM as root under a memory limit, and saslauthd.

use tierlock_tests::*;

use crate::bed::*;

/// Its own delays only slow the test.
const DOVECOT: &str = "
protocols = imap
listen = 127.0.0.1
ssl = no
disable_plaintext_auth = no
mail_location = maildir:~/Maildir
auth_failure_delay = 0
passdb {
  driver = pam
}
userdb {
  driver = passwd
}
service anvil {
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}
";

fn start_dovecot(machine: &Machine) -> Background {
    machine.write("/etc/dovecot/dovecot.conf", DOVECOT);
    machine.sh("for user in dovecot dovenull; do id $user || useradd --system -U $user; done").ok();
    let dovecot = Background::start(&mut machine.command("exec dovecot -F"));
    wait_for_port(machine, 143);
    dovecot
}

#[test]
fn neither_a_restart_of_dovecot_nor_pam_nologin_turns_a_right_password_into_a_failure() {
    let Some(machine) = machine_with("dovecot") else { return };
    let dovecot = start_dovecot(&machine);
    let login = || curl(&machine, "imap://127.0.0.1/", "alice", OWNER, PASSWORD);
    assert!(login());
    let hang = "pam_exec.so expose_authtok /bin/sh -c [echo >>/run/entered; sleep 100]";
    machine.write("/etc/pam.d/dovecot", stacks::DEBIAN.replacen("pam_unix.so", hang, 1));
    let client = format!("curl -s --interface {OWNER} --user 'alice:{PASSWORD}' imap://127.0.0.1/");
    let _clients = Background::start(
        &mut machine.command(&format!("for n in {{1..20}}; do {client} & done; wait")),
    );
    eventually("the verifier", || (machine.sh("cat /run/entered").stdout.len() >= 6).then_some(()));
    machine.sh(
"master=$(</run/dovecot/master.pid); kill -STOP $master; kill -KILL $(pgrep -P $master) $master
         rm /run/dovecot/master.pid; while ss -Hltn | grep -q :143; do sleep 0.05; done").ok();
    drop(dovecot);

    let _dovecot = start_dovecot(&machine);
    for stack in [stacks::DEBIAN, stacks::RHEL] {
        let stack = stack.replace("pam_unix.so", "pam_unix.so nodelay");
        machine.write("/etc/pam.d/dovecot", format!("auth required pam_nologin.so\n{stack}"));
        machine.write("/etc/nologin", "Down for maintenance");
        (0..6).for_each(|_| assert!(!login()));
        assert_eq!(machine.failures("alice"), 0);
        assert!(!curl(&machine, "imap://127.0.0.1/", "alice", OWNER, &stack.len().to_string()));
        assert_eq!(machine.failures("alice"), 1);
        machine.sh("rm /etc/nologin").ok();
        assert!(login());
    }

    // As with pam_sss, nothing shows that this verifier has passed.
    let verifier = "pam_exec.so expose_authtok /bin/grep -q correct";
    let stack = stacks::RHEL.replacen("pam_unix.so", verifier, 1);
    machine.write("/etc/pam.d/dovecot", format!("auth required pam_nologin.so\n{stack}"));
    machine.write("/etc/nologin", "Down for maintenance");
    (0..6).for_each(|_| assert!(!login()));
    assert_eq!(machine.failures("alice"), 1);
}

#[test]
fn dovecot_is_protected_and_works_without_the_modules() {
    let Some(machine) = machine_with("dovecot") else { return };
    let _dovecot = start_dovecot(&machine);
    let login =
        |from: &str, password: &str| curl(&machine, "imap://127.0.0.1/", "alice", from, password);
    assert_protected(&machine, "alice", login);
    machine.sh("cd /lib/*/security; cp pam_tierlock.so new; mv new pam_tierlock.so").ok();
    assert_eq!(finding(&machine, "outdated-module").unwrap()["fix"], "restart dovecot");
    assert_works_without_the_modules(&machine, login);
}

#[test]
fn doctor_reports_saslauthds_cache_and_then_that_it_gives_no_address() {
    let Some(machine) = machine_with("saslauthd") else { return };
    let start =
        "mkdir -p /run/saslauthd; . /etc/default/saslauthd; saslauthd -a $MECHANISMS $OPTIONS";
    let login = |password: &str| {
        machine.sh(&format!("testsaslauthd -u alice -s smtp -p '{password}'")).code == 0
    };
    assert_eq!(finding(&machine, "saslauthd-cache").unwrap()["severity"], "warning");

    machine.sh(start).ok();
    eventually("saslauthd", || login(PASSWORD).then_some(()));
    (0..5).for_each(|_| assert!(!login("wrong")));
    assert!(login(PASSWORD), "the cache lets a locked account in");
    let cache = finding(&machine, "saslauthd-cache").unwrap();
    assert_eq!((quoted(&cache), &cache["severity"]), ("-c", &json!("fault")));

    machine
        .sh("kill $(cat /run/saslauthd/saslauthd.pid); sed -i 's/\"-c /\"/' /etc/default/saslauthd")
        .ok();
    eventually("it to end", || {
        (machine.sh("pgrep --runstates R,S,D saslauthd").code == 1).then_some(())
    });
    machine.sh(start).ok();
    let bob = "testsaslauthd -u bob -s smtp -p 'correct horse'";
    eventually("saslauthd", || (machine.sh(bob).code == 0).then_some(()));
    assert!(!login(PASSWORD));
    assert_eq!(finding(&machine, "saslauthd-cache"), None);
    assert_eq!(finding(&machine, "saslauthd-source").unwrap()["severity"], "warning");
}

#[test]
fn doctor_names_a_service_that_still_runs_the_module_from_before_an_upgrade() {
    let Some(machine) = machine_with("saslauthd") else { return };
    machine.sh("mkdir -p /run/saslauthd; saslauthd -a pam -n 1").ok();
    let login = "testsaslauthd -u bob -s smtp -p 'correct horse'";
    eventually("saslauthd", || (machine.sh(login).code == 0).then_some(()));
    assert_eq!(finding(&machine, "outdated-module"), None);

    machine.sh("cd /lib/*/security; cp pam_tierlock.so new; mv new pam_tierlock.so").ok();
    assert_eq!(finding(&machine, "outdated-module").unwrap()["fix"], "restart saslauthd");
    let in_a_unit = "echo 0::/system.slice/sasl.service >/run/cgroup
        mount --bind /run/cgroup /proc/$(cat /run/saslauthd/saslauthd.pid)/cgroup";
    let run = machine.sh(&format!("{in_a_unit}; tierlock doctor --upgrade"));
    assert_eq!(run.code, 1);
    assert_has(run.stdout, "run `systemctl restart sasl.service`");
    machine.sh("kill $(cat /run/saslauthd/saslauthd.pid)").ok();
    eventually("it to clear", || finding(&machine, "outdated-module").is_none().then_some(()));
}
