//! One source is one party: a guesser shuts out nobody who merely comes the same way.

use tierlock_tests::*;

fn source_of(login: Login, host: &Host) -> Value {
    login.wrong();
    host.events("LOGIN_FAILED").pop().unwrap()["source"].clone()
}

#[test]
fn an_address_that_stands_for_another_or_lies_among_unrelated_ones_is_a_source_by_itself() {
    let host = Host::new("source.unrelated = [\"2001:db8:7::/48\"]\ndistributed.enabled = false");
    for (number, (address, source)) in [
        ("64:ff9b::198.51.100.20", "198.51.100.20"),
        ("2002:c633:6414:1::9", "198.51.100.20"),
        ("2001:0:c000:201:0:0:39cc:9beb", "198.51.100.20"),
        ("64:ff9b:1::c633:6414", "64:ff9b:1::c633:6414/128"),
        ("fe80::1%eth0", "fe80::1/128"),
        ("fd7a:115c:a1e0::5", "fd7a:115c:a1e0::5/128"),
        ("2001:db8:7::5", "2001:db8:7::5/128"),
        ("2001:db8:8::5", "2001:db8:8::/64"),
        ("0.0.0.0", "service:login"),
        ("UNKNOWN", "service:login"),
    ]
    .into_iter()
    .enumerate()
    {
        assert_eq!(source_of(host.login(format!("user{number}")).from(address), &host), source);
    }
    assert_eq!(host.status("--source 2001:db8:7::5")["failures"], 1);
    assert_eq!(host.status("--source 64:ff9b::198.51.100.20")["failures"], 3);
}

#[test]
fn behind_nat64_a_guesser_is_not_familiar_or_near_because_the_owner_is() {
    let host = Host::new("");
    let (owner, guesser) = (format!("64:ff9b::{HOME}"), format!("64:ff9b::{STRANGER}"));
    host.login("alice").from(&owner).assert_open();
    host.login("alice").from(&guesser).fail(5);
    assert_eq!(host.status("alice")["locks"][0]["circle"], "strangers");
    host.login("alice").from(&owner).assert_open();

    for network in ["198.51.100.0/24", "64:ff9b::/96"] {
        host.tierlock(&format!("lock --source {network} --for 1h")).ok();
        host.login("bob").from(format!("64:ff9b::{ELSEWHERE}")).assert_refused();
        host.tierlock(&format!("reset --source {network}")).ok();
    }
}

#[test]
fn a_strangers_lock_leaves_open_each_console_a_greeter_and_sudo_with_pam_rhost() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(5);
    let alice = || host.login("alice");
    for tty in ["/dev/hvsi0", "/dev/sclp_line0", "/dev/3270/tty1", "/dev/lxc/console"] {
        alice().tty(tty).assert_open();
    }
    alice().service("sddm").assert_open();
    alice().service("sudo").by_uid(1001).from("web1.example.org").assert_open();

    alice().service("gdm-password").from("0.0.0.0").assert_refused();
    alice().service("lynx").assert_refused();
    alice().tty("/dev/null").assert_refused();
}

#[test]
fn a_pseudo_terminal_that_is_bound_over_the_console_is_the_console() {
    let Some(machine) = Machine::new() else { return };
    let script = r#"
        tierlock lock root --for 1h >/dev/null
        touch /dev/console
        try='import ctypes as c, os, sys
pam, handle = c.CDLL("libpam.so.0"), c.c_void_p()
tty = os.ttyname(os.openpty()[1])
if sys.argv[1] == "bound": os.system(f"mount --bind {tty} /dev/console")
pam.pam_start(b"gate", b"root", (c.c_void_p * 2)(), c.byref(handle))
pam.pam_set_item(handle, 3, tty.encode())
print(pam.pam_authenticate(handle, 0), flush=True)
if sys.argv[1] == "bound": os.system("umount -l /dev/console")'
        echo 'auth required pam_tierlock.so preauth nodelay silent' >/etc/pam.d/gate
        /usr/bin/python3 -c "$try" plain && /usr/bin/python3 -c "$try" bound"#;
    assert_eq!(machine.sh(script).ok(), format!("{AUTH_ERR}\n{SUCCESS}\n"));
}

#[test]
fn guesses_at_a_service_that_gives_no_address_leave_the_lan_open() {
    let host = Host::new("");
    let anonymous = host.login("alice").service("jupyterhub");
    anonymous.assert_open();
    anonymous.fail(5);
    anonymous.assert_refused();
    host.login("alice").from("192.168.1.7").assert_open();
    host.login("alice").by_uid(1002).assert_open();
}

#[test]
fn the_logins_of_a_shared_account_vouch_for_nobody() {
    let host = Host::new("account.shared = [\"Carol\"]");
    assert!(host.login("carol").from("203.0.113.99").by_key().passed());
    host.login("carol").from("203.0.113.99").assert_open();
    host.tierlock("repair").ok();
    assert!(host.login("bob").from("198.51.100.99").by_key().passed());

    host.login("alice").from(HOME).fail(5);
    host.login("alice").from(STRANGER).assert_refused();
    host.login("alice").from(ELSEWHERE).assert_open();
    assert_eq!(host.status("carol")["open_from"], json!(["console", "local"]));
}
