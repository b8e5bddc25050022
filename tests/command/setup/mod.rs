//! `tierlock setup` in a throw-away root, with the system's own pam_unix, pam_faillock and su.

mod a_year;
mod authselect;
mod by_hand;
mod opening;
mod pam_auth_update;

use tierlock_tests::*;

/// Installed and off. pam_sss is a stand-in that takes the password of carol, whom pam_unix does not.
fn installed() -> Option<Machine> {
    let machine = Machine::debian()?;
    let verifier = built("libpam_verifier.so");
    machine
        .sh(&format!(
            "make -s -C {} install
            cp {} $(dirname /lib/*/security/pam_deny.so)/pam_sss.so
            useradd --shell /bin/sh carol
            mkdir -p /run/faillock",
            project().display(),
            verifier.display(),
        ))
        .ok();
    Some(machine)
}

/// Every file and link that `setup` may touch.
fn snapshot(machine: &Machine) -> String {
    let dirs =
        "/etc/pam.d /etc/security /usr/lib/pam.d /etc/authselect /var/lib/pam/{auth,account}";
    machine.sh(&format!("find {dirs} -type l -printf '%p -> %l\\n' -o -type f -exec md5sum {{}} + 2>/dev/null | sort")).ok()
}

/// Whether bob can become the user with this password.
pub fn su(machine: &Machine, user: &str, password: &str) -> bool {
    machine.sh_as("bob", &format!("echo '{password}' | su {user} -c true")).code == 0
}

#[track_caller]
fn fail(machine: &Machine, user: &str, times: u32) {
    (0..times).for_each(|it| assert!(!su(machine, user, &format!("wrong {it}"))));
}

/// Runs it dry, for real and once more. Returns what the real run said.
#[track_caller]
fn setup(machine: &Machine, args: &str) -> Value {
    let run = |more| {
        let output = machine.sh(&format!("tierlock setup {args} --json {more}")).ok();
        serde_json::from_str::<Value>(&output).unwrap()
    };
    let before = snapshot(machine);
    let dry = run("--dry-run");
    assert_eq!(snapshot(machine), before, "a dry run changes nothing");
    let real = run("");
    assert_eq!(
        json!([dry["changed"], real["changed"], dry["diff"], dry["state"]]),
        json!([true, true, real["diff"], real["state"]])
    );
    let after = snapshot(machine);
    assert!(machine.sh(&format!("tierlock setup {args}")).ok().starts_with("unchanged: "));
    assert_eq!(snapshot(machine), after, "a second run changes nothing");
    if args != "disable" {
        machine.sh("tierlock doctor").ok();
    }
    real
}

fn status(machine: &Machine) -> Value {
    machine.sh("tierlock setup status --json").json()
}

/// What `doctor` finds under this id.
pub fn finding(machine: &Machine, id: &str) -> Option<Value> {
    let report = machine.sh("tierlock doctor --json").json();
    report["findings"].as_array().unwrap().iter().find(|it| it["id"] == id).cloned()
}

/// Runs the command in a finding's fix as it is written, which must clear the finding.
#[track_caller]
pub fn follow(machine: &Machine, id: &str) -> Value {
    let found = finding(machine, id).expect(id);
    let fix = found["fix"].as_str().unwrap();
    machine.sh(fix.split_once("run `").expect(fix).1.split('`').next().unwrap()).ok();
    assert_eq!(finding(machine, id), None);
    found
}
