//! A machine with tierlock turned on and one more service, and what must hold for every service.

use tierlock_tests::*;

pub const OWNER: &str = "127.0.0.2";
pub const GUESSER: &str = "127.0.0.3";
pub const NO_DELAY: &str = "delay = { min = 0, max = 0 }";

/// `service` is one that `scripts/deps` has unpacked.
pub fn machine_with(service: &str) -> Option<Machine> {
    let machine = Machine::enabled()?;
    let tree = project().join("target/services").join(service);
    assert!(tree.exists(), "{} is missing; use `make test`", tree.display());
    let unpack = "tar -C / -x --keep-directory-symlink --no-overwrite-dir --no-same-owner";
    machine.sh(&format!("tar -C {} -c . | {unpack}", tree.display())).ok();
    machine.sh("printf '%s:correct horse\\n' alice bob | chpasswd -c SHA512").ok();
    machine.set_policy(NO_DELAY);
    Some(machine)
}

pub fn start_broker(machine: &Machine) -> Background {
    ready(&mut machine.command("exec tierlockd broker"))
}

#[track_caller]
pub fn wait_for_port(machine: &Machine, port: u16) {
    let listening = || machine.sh(&format!("ss -Hltn sport = {port}")).ok();
    eventually(&format!("port {port}"), || (!listening().is_empty()).then_some(()));
}

/// Whether curl logs in. It speaks HTTP, IMAP and FTP.
pub fn curl(machine: &Machine, url: &str, user: &str, from: &str, password: &str) -> bool {
    const DENIED: [i32; 2] = [22, 67];
    let run = machine.sh(&format!(
        "curl --silent --show-error --fail --max-time 40 --interface {from} --user '{user}:{password}' {url}"
    ));
    assert!(run.code == 0 || DENIED.contains(&run.code), "{run:?}\n{}", machine.syslog());
    run.code == 0
}

/// The module's lines at the level of an error or worse.
pub fn alarms(machine: &Machine) -> Vec<String> {
    let is_grave = |line: &str| {
        let priority = line.strip_prefix('<').and_then(|rest| rest.split_once('>'));
        priority.and_then(|(number, _)| number.parse::<u8>().ok()).is_some_and(|it| it % 8 <= 3)
    };
    // Syslog keeps its order, so all that came before this line has arrived with it.
    let mark = format!("mark {}", fastrand::u64(..));
    machine.sh(&format!("logger {mark}")).ok();
    machine.logged(&mark);
    let log = machine.syslog();
    log.lines()
        .filter(|line| line.contains("pam_tierlock") && is_grave(line))
        .map(String::from)
        .collect()
}

/// `login` takes an address and a password, and says whether `user` got in.
#[track_caller]
pub fn assert_protected(machine: &Machine, user: &str, login: impl Fn(&str, &str) -> bool) {
    let is_open_by_check = |from| match machine.sh(&format!("tierlock check {user} --from {from}"))
    {
        run if run.code <= 1 => run.code == 0,
        run => panic!("{run:?}"),
    };
    assert!(login(OWNER, PASSWORD), "{}", machine.syslog());
    assert_eq!(alarms(machine), [""; 0]);

    (0..4).for_each(|_| assert!(!login(GUESSER, "wrong")));
    assert!(is_open_by_check(GUESSER));
    assert!(!login(GUESSER, "wrong"));
    assert!(!login(GUESSER, PASSWORD), "five wrong passwords lock");
    assert!(!is_open_by_check(GUESSER), "`check` knows of the lock");

    assert!(login(OWNER, PASSWORD), "the owner's address stays open");
    assert!(is_open_by_check(OWNER));

    machine.sh(&format!("tierlock reset {user}")).ok();
    assert!(login(GUESSER, PASSWORD));
}

/// With either module gone, `login` takes a right password and no other.
#[track_caller]
pub fn assert_works_without_the_modules(machine: &Machine, login: impl Fn(&str, &str) -> bool) {
    machine.sh("sed -i 's/pam_unix.so/& nodelay/' /etc/pam.d/common-auth").ok();
    for module in ["pam_tierlock", "pam_tierlock_guard"] {
        machine.sh(&format!("rm /lib/*/security/{module}.so")).ok();
        assert_eq!([PASSWORD, "wrong"].map(|password| login(OWNER, password)), [true, false]);
    }
}

/// What `doctor` finds under this id.
pub fn finding(machine: &Machine, id: &str) -> Option<Value> {
    let report = machine.sh("tierlock doctor --json").json();
    report["findings"].as_array().unwrap().iter().find(|it| it["id"] == id).cloned()
}

/// Runs the command that a finding gives as its fix.
#[track_caller]
pub fn apply_fix(machine: &Machine, finding: &Value) {
    machine.sh(quoted(finding)).ok();
}

/// The first words of a finding's fix that stand between backticks.
#[track_caller]
pub fn quoted(finding: &Value) -> &str {
    finding["fix"].as_str().unwrap().split('`').nth(1).unwrap()
}

pub fn restart_sshd(machine: &Machine, in_its_own_mounts: &str) {
    machine.sh("kill $(cat /run/sshd.pid); while [ -e /run/sshd.pid ]; do sleep 0.05; done").ok();
    machine.sh(&format!("unshare --mount bash -ec '{in_its_own_mounts}; /usr/sbin/sshd'")).ok();
    wait_for_port(machine, 22);
}

/// What `ProtectSystem=strict` does to tierlock's folders.
pub const READ_ONLY: &str =
    "for dir in /{var/lib,var/log,run}/tierlock; do mount -o bind,ro $dir $dir; done";
