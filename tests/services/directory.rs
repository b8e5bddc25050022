//! A user who exists only in slapd, reached through sssd.

use tierlock_tests::*;

use crate::bed::*;

const SLAPD: &str = "
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
modulepath /usr/lib/ldap
moduleload back_mdb
database mdb
suffix dc=example
directory /var/lib/ldap
access to attrs=userPassword by self write by anonymous auth
access to * by * read
";

const PEOPLE: &str = "dn: dc=example
objectClass: domain

dn: uid=dora,dc=example
objectClass: account
objectClass: posixAccount
cn: Dora
uidNumber: 20001
gidNumber: 20001
homeDirectory: /
loginShell: /bin/sh
userPassword: correct horse
";

const SSSD: &str = "
[sssd]
services = nss, pam
domains = example
[domain/example]
id_provider = ldap
ldap_uri = ldap://127.0.0.1
ldap_search_base = dc=example
ldap_id_use_start_tls = false
ldap_auth_disable_tls_never_use_in_production = true
";

const START: &str = "
    mkdir -p /var/lib/ldap; chmod 600 /etc/sssd/sssd.conf; ldconfig
    slapadd -f /etc/ldap/slapd.conf -l /root/people.ldif
    slapd -f /etc/ldap/slapd.conf -h ldap://127.0.0.1
    sed -i -E 's/^(passwd|group|shadow):.*/\\1: files sss/' /etc/nsswitch.conf
    DEBIAN_FRONTEND=noninteractive pam-auth-update --package --enable sss pwquality
    sed -i 's/pam_pwquality.so/& dictcheck=0/' /etc/pam.d/common-password
";

#[test]
fn a_directory_user_is_protected_and_a_new_password_lifts_the_lock() {
    let Some(machine) = machine_with("sssd") else { return };
    machine.write("/etc/ldap/slapd.conf", SLAPD);
    machine.write("/root/people.ldif", PEOPLE);
    machine.write("/etc/sssd/sssd.conf", SSSD);
    machine.sh(START).ok();
    wait_for_port(&machine, 389);
    let _sssd = Background::start(&mut machine.command("exec sssd --interactive --logger=stderr"));
    let is_ready = "id dora && test -S /var/lib/sss/pipes/pam";
    eventually("sssd", || (machine.sh(is_ready).code == 0).then_some(()));
    machine.start_sshd("");
    let login = |user: &str, from: &str, password: &str| {
        machine.ssh(user, from, "password", password).code == 0
    };
    assert_protected(&machine, "dora", |from, password| login("dora", from, password));

    let (stranger, new) = ("127.0.9.1", "battery-Staple-9");
    for (user, ids) in
        [("dora", "--reuid dora --regid 20001"), ("alice", "--reuid alice --regid alice")]
    {
        let passwd = |old: &str| {
            machine.sh(&format!(
                "printf '%s\\n' '{old}' {new} {new} | setpriv {ids} --clear-groups passwd"
            ))
        };
        (0..5).for_each(|_| assert!(!login(user, stranger, "wrong")));
        assert_ne!(passwd("wrong").code, 0);
        assert!(!login(user, stranger, PASSWORD), "a change that failed lifts nothing");
        passwd(PASSWORD).ok();
        assert!(login(user, stranger, new), "{user}: {}", machine.syslog());
        machine.sh(&format!("tierlock reset --source {stranger}"));
    }
}
