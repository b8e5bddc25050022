//! The packages and `make install`, each in a throw-away root.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use tierlock_tests::*;

const OWNER: &str = "127.0.0.2";
const GUESSER: &str = "127.0.0.3";

/// Builds a package into the scratch folder, and returns its path.
fn package(kind: &str, version: &str, scratch: &Path) -> String {
    let dir = scratch.join(version);
    let settings =
        [format!("VERSION={version}"), format!("{}_DIR={}", kind.to_uppercase(), dir.display())];
    Run::of(Command::new("make").current_dir(project()).arg(kind).args(settings)).ok();
    let mut files =
        std::fs::read_dir(dir).unwrap().map(|item| item.unwrap().path().display().to_string());
    files.find(|file| file.ends_with(kind)).unwrap()
}

/// Inside the project, where a [`Machine`] sees it too.
fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in(project().join("target")).unwrap()
}

fn pam_files(machine: &Machine) -> String {
    machine.sh("cd /etc/pam.d; tail -n +1 *").ok()
}

fn lock_alice(machine: &Machine) {
    (0..5).for_each(|_| assert_eq!(machine.ssh("alice", GUESSER, "password", "wrong").code, 255));
}

#[track_caller]
fn assert_logins_work(machine: &Machine) {
    machine.ssh("bob", OWNER, "password", PASSWORD).ok();
    machine.ssh("alice", OWNER, "password", PASSWORD).ok();
    machine.sh_as("alice", "echo 'correct horse' | sudo -S true").ok();
    assert_eq!(machine.sh_as("alice", "echo wrong | su bob -c true").code, 1);
}

#[test]
fn the_deb_installs_upgrades_and_purges_with_logins_working_throughout() {
    let Some(machine) = Machine::debian() else { return };
    let scratch = scratch();
    let [first, second] = ["0.0.1", "0.0.2"].map(|version| package("deb", version, scratch.path()));
    Run::of(Command::new("lintian").args(["--fail-on", "error", &first])).ok();
    let before = pam_files(&machine);
    machine.start_sshd("");
    machine.sh("touch /var/log/wtmp").ok();
    Run::of(&mut machine.ssh_command("alice", OWNER, "password", PASSWORD, "-tt true")).ok();

    machine.sh(&format!("dpkg -i {first}")).ok();
    lock_alice(&machine);
    assert_eq!(
        machine.status("alice")["open_from"],
        json!(["console", "local", OWNER]),
        "familiar from the first minute"
    );
    assert_logins_work(&machine);
    assert_has(machine.sh("tierlock doctor").ok(), "0 faults");
    machine.sh("id tierlock; test -L /etc/systemd/system/sockets.target.wants/tierlock-broker.socket; tierlockd --version").ok();
    machine
        .sh("test ! -L /etc/systemd/system/multi-user.target.wants/tierlock-firewall.service")
        .ok();

    let holder = "import ctypes, glob, time
ctypes.CDLL(glob.glob('/lib/*/security/pam_tierlock.so')[0]); print('it is ready', flush=True); time.sleep(600)";
    let _holder = ready(machine.command("exec python3 -c \"$HOLDER\"").env("HOLDER", holder));
    let upgrade = machine.sh(&format!("dpkg -i {second}"));
    assert_has(&upgrade.stderr, "python3 still runs the module from before an upgrade");
    upgrade.ok();
    assert_eq!(machine.ssh("alice", GUESSER, "password", PASSWORD).code, 255);
    assert_logins_work(&machine);

    machine.sh("dpkg --purge tierlock").ok();
    assert_logins_work(&machine);
    machine.ssh("alice", GUESSER, "password", PASSWORD).ok();
    assert_eq!(pam_files(&machine), before);
    machine.sh("test ! -e /var/lib/tierlock && test ! -e /var/log/tierlock").ok();

    machine.write("/etc/security/tierlock.d/zz-observe.toml", "mode = \"observe\"\n");
    assert_has(machine.sh(&format!("dpkg -i {second}")).ok(), "changed: tierlock is observing");
    assert_has(
        machine.sh("tierlock setup enable --preset public-server").ok(),
        "changed: tierlock is on",
    );
}

#[test]
fn a_rust_that_is_too_old_is_named_with_what_to_install() {
    let dir = tempfile::tempdir().unwrap();
    for tool in ["cargo", "rustc"] {
        let path = dir.path().join(tool);
        std::fs::write(&path, format!("#!/bin/sh\necho {tool} 1.63.0\n")).unwrap();
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o755)).unwrap();
    }
    let mut make = Command::new("make");
    make.current_dir(project()).env_clear().env("CARGO_HOME", dir.path());
    let run = Run::of(make.env("PATH", format!("{}:/usr/bin", dir.path().display())).arg("try"));
    assert_ne!(run.code, 0);
    assert_has(&run.stderr, "or later, and this host has rustc 1.63.0");
    assert_has(&run.stderr, "apt install rustc-web cargo-web");
}

#[test]
fn make_install_and_one_command_protect_the_host_and_uninstall_undoes_it() {
    let Some(machine) = Machine::debian() else { return };
    let make = |target| machine.sh(&format!("make -s -C {} {target}", project().display()));
    let before = pam_files(&machine);
    make("install").ok();
    assert_eq!(machine.sh("tierlock doctor").code, 1, "nothing is protected yet");
    machine.sh("tierlock-setup enable").ok();

    machine.sh("install -D /usr/share/doc/tierlock/conf/sshd/10-tierlock.conf -t /etc/ssh/sshd_config.d").ok();
    machine.start_sshd("");
    let guess = |_| machine.ssh("alice", GUESSER, "password,keyboard-interactive", "wrong").stderr;
    assert_has(&[0; 5].map(guess)[4], "temporarily locked for 15 minutes");
    assert_eq!(machine.sh("tierlock doctor").ok(), "0 faults, 0 warnings.\n");

    machine.write("/etc/pam.d/by-hand", stacks::RHEL);
    assert_has(make("uninstall").stderr, "remove pam_tierlock.so by hand from: /etc/pam.d/by-hand");
    machine.sh("test -e /usr/bin/tierlock && rm /etc/pam.d/by-hand").ok();
    make("uninstall").ok();
    assert_eq!(pam_files(&machine), before);
    machine.ssh("alice", GUESSER, "keyboard-interactive", PASSWORD).ok();
}

#[test]
fn enabling_is_undone_where_a_lone_verifier_would_never_ask_for_the_password() {
    let Some(machine) = Machine::debian() else { return };
    machine.sh(&format!("make -s -C {} install", project().display())).ok();
    // pam_sss's profile is like this: only in the first place does it ask.
    machine.sh("sed -i 's/nullok try_first_pass/use_first_pass/' /usr/share/pam-configs/unix").ok();
    let refused = machine.sh("tierlock-setup enable");
    assert_eq!(refused.code, 1);
    assert_has(refused.stderr, "remove `use_first_pass`");
    machine.sh_as("alice", "echo 'correct horse' | su bob -c true").ok();
}

#[test]
fn the_rpm_holds_the_module_the_programs_and_selinux_labels() {
    let scratch = scratch();
    let rpm = package("rpm", "0.0.1", scratch.path());
    let files =
        Run::of(Command::new("rpm").arg("--dbpath").arg(scratch.path()).args(["-qlp", &rpm])).ok();
    for file in [
        "lib64/security/pam_tierlock.so",
        "bin/tierlock",
        "sbin/tierlockd",
        "lib/systemd/system/tierlock-broker.socket",
        "lib/sysusers.d/tierlock.conf",
        "sbin/tierlock-setup",
        "share/doc/tierlock/conf/relay.toml",
        "share/selinux/packages/tierlock.cil",
    ] {
        assert_has(&files, &format!("/usr/{file}\n"));
    }
}
