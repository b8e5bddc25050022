//! A user calls because she is refused, and a monitor asks who is locked.

use tierlock_tests::*;

const HOTEL: &str = ELSEWHERE;

/// Other guests have locked the hotel's address.
fn lock_the_hotel(host: &Host) {
    (0..10).for_each(|guest| drop(host.login(format!("guest{guest}")).from(HOTEL).wrong()));
}

fn with_stacks(host: &Host, args: &str) -> Run {
    host.tierlock(&format!("{args} --pam-dir {}", host.path("pam.d").display()))
}

#[test]
fn status_shows_each_refusal_with_the_commands_that_end_it() {
    let host = Host::new("");
    lock_the_hotel(&host);
    host.login("alice").from(HOTEL).assert_refused();
    assert_has(
        host.tierlock("status alice").ok(),
        "198.51.100.20  login    1      2026-02-03T14:32:18Z  tierlock reset --source 198.51.100.20",
    );

    host.login("alice").from(STRANGER).fail(5);
    host.tierlock("lock 198.51.0.0/16").ok();
    let commands = host.status("alice")["refusals"][0]["ended_by"].clone();
    assert_eq!(commands.as_array().unwrap().len(), 3, "{commands}");
    for command in commands.as_array().unwrap() {
        host.login("alice").from(HOTEL).assert_refused();
        host.tierlock(command.as_str().unwrap().strip_prefix("tierlock ").unwrap()).ok();
    }
    host.login("alice").from(HOTEL).assert_open();
    assert_eq!(host.status("alice")["refusals"][0]["ended_by"], json!([]));
    host.wait("25h");
    assert_eq!(host.status("alice")["refusals"], json!(null));
}

#[test]
fn a_command_to_paste_quotes_the_guessers_text() {
    let host = Host::new("source.tiers = [{ failures = 2, lock = '1h' }]");
    host.login("alice").from("x';id $(id)").fail(2);
    let command = host.status("alice")["refusals"][0]["ended_by"][0].as_str().unwrap().to_owned();
    let script =
        format!("{} {} --conf {:?}", built("tierlock").display(), &command[9..], host.conf());
    let said = Run::of(host.command("sh").args(["-c", &script])).ok();
    assert_eq!(said, "Reset host:x';id $(id): 1 lock lifted, counters cleared.\n");
}

#[test]
fn a_lock_that_no_new_password_lifts_advises_none() {
    let usual = "messages.hint = 'Ask your administrator to unlock it or reset your password.'";
    let hints = [
        ("", "Ask your administrator to unlock it."),
        (usual, "Ask your administrator to unlock it."),
        ("messages.language = 'fr'", "Demandez à votre administrateur de le déverrouiller."),
        ("messages.hint = 'Call 555.'", "Call 555."),
    ];
    for (policy, hint) in hints {
        let host = Host::new(policy);
        lock_the_hotel(&host);
        host.tierlock("lock bob").ok();
        for login in [host.login("alice").from(HOTEL), host.login("bob").from(HOME)] {
            let outcome = login.assert_refused();
            assert!(outcome.message().ends_with(hint), "{}", outcome.message());
        }
    }
}

#[test]
fn a_network_is_not_called_open_while_a_part_of_it_is_locked() {
    let host = Host::new("");
    lock_the_hotel(&host);
    host.login("alice").from("198.51.100.9").wrong();
    host.login("alice").from("198.51.101.9").wrong();
    let shown = host.tierlock("status --source 198.51.100.0/24").ok();
    assert_has(&shown, "198.51.100.0/24 is locked in 1 place, with 11 failures");
    assert_has(&shown, "on 198.51.100.20 tier-1");
    assert_eq!(host.status("198.51.100.0/24")["locks"][0]["part"], HOTEL);
    assert_has(host.tierlock("status 198.51.101.0/24").ok(), "is open, with 1 failure");
}

#[test]
fn in_no_stack_tierlock_is_off_and_calls_nobody_locked() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(5);
    host.set_stack("ftp", "auth required pam_unix.so\n", "");
    assert_eq!(with_stacks(&host, "check alice").code, 1);
    assert_has(
        with_stacks(&host, "check alice --service ftp").ok(),
        "not in the auth stack of ftp",
    );

    host.set_stack("login", "auth required pam_unix.so\naccount required pam_permit.so\n", "");
    host.login("alice").from(STRANGER).assert_open();
    for args in ["status", "status alice", "check alice"] {
        let shown = with_stacks(&host, args).ok();
        assert_has(&shown, "tierlock is off");
        assert_lacks(shown.replace("would be locked", ""), "locked");
        assert_eq!(with_stacks(&host, &format!("{args} --json")).json()["off"], true);
    }
    assert_eq!(with_stacks(&host, "check alice --json").json()["locked"], false);
    assert_eq!(with_stacks(&host, "monitor").code, 2);
}

#[test]
fn check_asks_about_a_local_program_from_where_it_runs() {
    let host = Host::new("");
    let meets = |service: &str| {
        host.set_stack(service, stacks::DEBIAN, "nodelay");
        let login = host.login("alice").service(service);
        match service {
            "sudo" => login.by_uid(1001),
            "su" => login.by_uid(1002),
            "login" => login.at_console(),
            "sshd" => login.from(STRANGER),
            _ => login,
        }
    };
    let services = ["sshd", "su", "sudo", "login", "xrdp"];
    for guessed_at in services {
        meets(guessed_at).fail(5);
        for service in services {
            let is_refused = host.tierlock(&format!("check alice --service {service}")).code == 1;
            assert_eq!(
                is_refused,
                !meets(service).right().passed(),
                "{service} after {guessed_at}"
            );
        }
        host.tierlock("forget alice").ok();
    }
}

#[test]
fn monitor_answers_as_a_plugin() {
    let host = Host::new("");
    let monitor = |args: &str| {
        let run = host.tierlock(&format!("monitor {args}"));
        (run.code, run.stdout)
    };
    host.login("ghost").from(STRANGER).fail(5);
    lock_the_hotel(&host);
    let fine = "TIERLOCK OK - 0 accounts and 1 source locked | accounts=0;1;10;0 sources=1;;;0\n";
    assert_eq!(monitor(""), (0, fine.into()));
    host.login("alice").from(STRANGER).fail(5);
    assert_has(monitor("").1, "WARNING - 1 account and 2 sources locked: alice |");
    assert_eq!(["", "-w 2", "-c 1", "-w x"].map(|args| monitor(args).0), [1, 0, 2, 3]);
    host.set_policy("mode = 'observe'");
    assert_has(monitor("-w 2").1, "WARNING - observe mode");
    host.write("state/data.mdb", "damaged ".repeat(4000));
    assert_has(monitor("").1, "UNKNOWN - the store is damaged");
}

#[test]
fn the_group_tierlock_gets_the_true_answer_and_anyone_else_a_refusal() {
    let Some(machine) = Machine::enabled() else { return };
    machine.sh("groupadd -f tierlock; useradd -UG tierlock nagios; tierlock lock alice").ok();
    let sample = read(machine.path("/usr/share/doc/tierlock/conf/nrpe.cfg"));
    let plugin = sample.split_once("command[check_tierlock]=").unwrap().1;
    assert_eq!(machine.sh_as("nagios", plugin).code, 3, "there is no broker yet");
    let broker = Background::start(&mut machine.command("exec tierlockd broker"));
    eventually("the broker", || (machine.sh_as("bob", "tierlock status").code == 0).then_some(()));

    let run = machine.sh_as("nagios", plugin);
    assert_eq!(run.code, 1, "{run:?}{}", broker.output());
    assert_has(run.stdout, "locked: alice");
    for args in ["--locked", "alice", "--source 192.0.2.0/24"] {
        let status = format!("tierlock status {args} --json");
        assert_eq!(machine.sh_as("nagios", &status).ok(), machine.sh(&status).ok());
        assert_has(machine.sh_as("bob", &status).error(), "only root");
    }
    assert_eq!(machine.sh_as("bob", plugin).code, 3);
    assert_has(machine.sh_as("nagios", "tierlock reset alice").error(), "only root");
}

#[test]
fn the_shipped_sudoers_line_lets_a_help_desk_unlock_and_nothing_else() {
    let Some(machine) = Machine::new() else { return };
    let prepare = "groupadd helpdesk; useradd -UG helpdesk desk; echo 'desk:correct horse' | chpasswd
        cat /usr/share/doc/tierlock/conf/sudoers >>/etc/sudoers; echo 'Defaults:desk !authenticate' >>/etc/sudoers
        visudo -cf /etc/sudoers; cp /usr/share/doc/tierlock/conf/tierlock.toml /own.toml
        for whom in alice bob 192.0.2.10 2001:db8::/32; do tierlock lock $whom; done";
    machine.sh(prepare).ok();
    let sudo = |args: &str| machine.sh_as("desk", &format!("sudo -n tierlock {args}"));
    let locked = || machine.sh("tierlock status --locked").ok().matches(" locked ").count();
    let forbidden = [
        "reset --all",
        "reset --conf /own.toml alice",
        "reset alice --conf /own.toml",
        "reset alice --conf=/own.toml",
        "reset '' --all",
        "reset alice --pam-dir /tmp",
        "reset --source -",
        "reset --source 192.0.2.10 --conf /own.toml",
        "--conf /own.toml reset alice",
        "lock root",
        "forget alice",
        "setup disable",
        "log",
    ];
    for args in forbidden {
        let run = sudo(args);
        assert!(run.code == 1 && !run.stderr.starts_with("tierlock:"), "{args}: {run:?}");
    }
    assert_eq!(locked(), 4);
    for args in ["reset alice", "reset --source 2001:db8::/32", "reset bob 192.0.2.10"] {
        sudo(args).ok();
    }
    assert_eq!(locked(), 0);
    assert_has(machine.logged("event=ACCOUNT_UNLOCKED_MANUAL"), " by=desk");
}

#[test]
fn neither_monitor_nor_check_nor_setup_calls_an_unguarded_host_well() {
    let Some(machine) = Machine::enabled() else { return };
    machine.sh("groupadd -f tierlock; useradd -UG tierlock nagios; tierlock lock bob").ok();
    let _broker = ready(&mut machine.command("exec tierlockd broker"));
    let monitor = || {
        let [root, nagios] =
            ["root", "nagios"].map(|it| machine.sh_as(it, "tierlock monitor -w 2"));
        assert_eq!((root.code, &root.stdout), (nagios.code, &nagios.stdout));
        root.stdout
    };
    let check = || machine.sh("tierlock check bob --from 192.0.2.9");
    assert_has(monitor(), "TIERLOCK OK");

    let module = "$(find /usr/lib -name pam_tierlock.so)";
    machine.sh(&format!("cp {module} /root/whole; truncate -s 100 {module}")).ok();
    assert_has(monitor(), "CRITICAL - libpam cannot load");
    machine.sh(&format!("cp /root/whole {module}")).ok();

    machine.write("/etc/ssh/sshd_config", "UsePAM no\n");
    assert_has(monitor(), "CRITICAL - sshd does not use PAM");
    for flag in ["", "--dry-run"] {
        assert_has(
            machine.sh(&format!("tierlock setup enable {flag}")).ok(),
            "Until the faults above",
        );
    }
    machine.sh("rm /etc/ssh/sshd_config; tierlock setup enable --firewall").ok();
    assert_has(monitor(), "CRITICAL - the firewall is enabled but not at work");

    machine.write("/etc/pam.d/sshd", "auth required pam_unix.so\n");
    assert_has(check().stderr, "the lock holds only at other services");
    machine.sh("rm $(find /usr/lib -name pam_tierlock.so)").ok();
    assert_has(monitor(), "CRITICAL");
    assert_has(check().ok(), "open");
}
