//! nginx's `auth_pam`, which runs without privilege on every request.

use tierlock_tests::*;

use crate::bed::*;

const SITE: &str = r#"
server {
    listen 127.0.0.1:80;
    root /usr/share/nginx/html;
    auth_pam "members";
    auth_pam_service_name "nginx";
}"#;

/// The group `shadow` is what nginx needs for pam_unix, with or without tierlock.
const START: &str = "
    usermod -aG shadow www-data
    ln -s /usr/share/nginx/modules-available/mod-http-auth-pam.conf /etc/nginx/modules-enabled/
    ln -sfn /usr/lib/nginx/modules /usr/share/nginx/modules
    nginx
";

fn nginx() -> Option<(Machine, Background)> {
    let machine = machine_with("nginx")?;
    machine.write("/etc/nginx/sites-enabled/members", SITE);
    machine.sh(START).ok();
    let broker = start_broker(&machine);
    Some((machine, broker))
}

fn served_nginx() -> Option<(Machine, Background)> {
    let (machine, broker) = nginx()?;
    let unserved = finding(&machine, "unserved-caller").expect("doctor reads nginx's settings");
    assert_eq!(quoted(&unserved), "usermod -aG tierlock-services www-data");
    assert_eq!(unserved["severity"], "fault");
    apply_fix(&machine, &unserved);
    assert_eq!(finding(&machine, "unserved-caller"), None);
    Some((machine, broker))
}

fn get(machine: &Machine, from: &str, password: &str) -> bool {
    curl(machine, "http://127.0.0.1/", "alice", from, password)
}

/// How many of so many requests with the right password succeed.
fn burst(machine: &Machine, requests: usize) -> usize {
    let codes = machine.sh(&format!(
        "curl -s -o /dev/null -w '%{{http_code}}\\n' -u 'alice:{PASSWORD}' 'http://127.0.0.1/?[1-{requests}]'"
    ));
    codes.ok().lines().filter(|line| *line == "200").count()
}

#[test]
fn it_is_protected_once_doctors_advice_is_followed() {
    let Some((machine, _broker)) = served_nginx() else { return };
    assert_protected(&machine, "alice", |from, password| get(&machine, from, password));
}

#[test]
fn unserved_it_gets_on_error_at_any_rate_with_few_log_lines_and_doctor_names_it() {
    let Some((machine, _broker)) = nginx() else { return };
    assert_eq!(burst(&machine, 400), 400);
    assert!(!get(&machine, GUESSER, "wrong"));
    let log = machine.syslog();
    assert!(log.matches("pam_tierlock(").count() <= 3, "{log}");

    machine.sh("rm /etc/nginx/sites-enabled/members").ok();
    let unserved = finding(&machine, "unserved-caller").expect("the broker has seen it");
    assert_has(unserved["problem"].as_str().unwrap(), "www-data");

    machine.set_policy(&format!("{NO_DELAY}\non_error = \"deny\""));
    assert_eq!(burst(&machine, 3), 0);
    apply_fix(&machine, &unserved);
    assert_eq!(finding(&machine, "unserved-caller"), None);
    eventually("nginx to be served", || get(&machine, OWNER, PASSWORD).then_some(()));
}

#[test]
fn doctor_reads_every_service_name() {
    let Some((machine, _broker)) = nginx() else { return };
    machine.write("/etc/pam.d/plain", "auth required pam_unix.so\n");
    machine
        .sh("echo 'auth_pam first; auth_pam_service_name plain;' >/etc/nginx/conf.d/first.conf")
        .ok();
    assert!(finding(&machine, "unserved-caller").is_some());
}

#[test]
fn an_address_that_is_familiar_through_ssh_is_familiar_here() {
    let Some((machine, _broker)) = served_nginx() else { return };
    machine.start_sshd("");
    machine.ssh("alice", OWNER, "password", PASSWORD).ok();
    (0..5).for_each(|_| assert!(!get(&machine, GUESSER, "wrong")));
    assert_eq!([GUESSER, OWNER].map(|from| get(&machine, from, PASSWORD)), [false, true]);
}

#[test]
fn its_successes_do_not_crowd_failures_out_of_the_journal() {
    let Some((machine, _broker)) = served_nginx() else { return };
    machine
        .set_policy(&format!("{NO_DELAY}\njournal = {{ max_size = \"64KiB\", keep = \"90d\" }}"));
    assert_eq!(burst(&machine, 200), 200);
    (0..3).for_each(|_| assert!(!get(&machine, GUESSER, "wrong")));
    let failures = machine.sh("tierlock log --json --user alice --event LOGIN_FAILED").ok();
    assert_eq!(failures.lines().count(), 3);
}
