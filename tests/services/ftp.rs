//! vsftpd, with its memory limit and a PID namespace per connection, and ProFTPD.

use tierlock_tests::*;

use crate::bed::*;

fn ftp(machine: &Machine, from: &str, password: &str) -> bool {
    // No data connection: it would come from another address.
    curl(machine, "--head ftp://127.0.0.1/", "alice", from, password)
}

#[test]
fn vsftpd_is_protected_and_works_without_the_modules() {
    let Some(machine) = machine_with("vsftpd") else { return };
    let settings = "listen=YES\nlisten_ipv6=NO\nlisten_address=127.0.0.1\ndelay_failed_login=0\n";
    machine.sh(&format!("mkdir -p /run/vsftpd/empty; printf '{settings}' >>/etc/vsftpd.conf")).ok();
    let _vsftpd = Background::start(&mut machine.command("exec vsftpd /etc/vsftpd.conf"));
    wait_for_port(&machine, 21);
    let login = |from: &str, password: &str| ftp(&machine, from, password);
    assert_protected(&machine, "alice", login);
    assert_works_without_the_modules(&machine, login);
}

const STOCK_PROFTPD: &str = "
    id proftpd || useradd --system proftpd
    mkdir -p /etc/proftpd/conf.d /var/log/proftpd /run/proftpd
    cp /usr/share/proftpd/templates/{proftpd,modules}.conf /etc/proftpd/
    printf 'DefaultAddress 127.0.0.1\\nSocketBindTight on\\n' >/etc/proftpd/conf.d/loopback.conf
    sed -i 's/^UseIPv6.*/UseIPv6 off/; s/DelayEngine on/DelayEngine off/' /etc/proftpd/proftpd.conf
";

#[test]
fn stock_proftpd_lets_a_locked_account_in_until_doctors_advice_is_followed() {
    let Some(machine) = machine_with("proftpd") else { return };
    machine.sh(STOCK_PROFTPD).ok();
    let _proftpd = Background::start(&mut machine.command("exec proftpd --nodaemon"));
    wait_for_port(&machine, 21);
    machine.sh("tierlock lock alice").ok();
    assert!(ftp(&machine, GUESSER, PASSWORD), "it reads the shadow file itself");

    let bypass = finding(&machine, "proftpd-bypass").unwrap();
    assert_eq!(bypass["severity"], "fault");
    machine.write(
        "/etc/proftpd/conf.d/order.conf",
        format!("<Global>\n{}\n</Global>\n", quoted(&bypass)),
    );
    machine.sh("kill -HUP $(cat /run/proftpd.pid)").ok();
    assert_eq!(finding(&machine, "proftpd-bypass"), None);
    eventually("the reload", || (!ftp(&machine, GUESSER, PASSWORD)).then_some(()));

    machine.sh("tierlock reset alice").ok();
    assert_protected(&machine, "alice", |from, password| ftp(&machine, from, password));
}
