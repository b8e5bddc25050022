//! Drop-in folders, and what `config check` warns of.

use std::fs;

use tierlock_tests::*;

fn with_drop_ins(policy: &str, files: &[(&str, &str)]) -> Host {
    let host = Host::new(policy);
    fs::create_dir(host.path("tierlock.d")).unwrap();
    files.iter().for_each(|(name, text)| host.write(&format!("tierlock.d/{name}"), text));
    host
}

#[test]
fn later_drop_ins_override_keys_and_add_to_lists() {
    let host = with_drop_ins(
        "account.daily_ceiling = 7\n[[override]]\nusers = ['bob']\nexempt = true",
        &[
            (
                "20-b.toml",
                "account.tiers = [{ failures = 2, lock = '1h' }]\n[[override]]\nusers = ['carol']\nexempt = true",
            ),
            (
                "10-a.toml",
                "preset = 'stig'\naccount.tiers = [{ failures = 9, lock = '1m' }]\ndelay = { min = 0, max = 0 }",
            ),
            ("30-c.toml.dpkg-old", "nonsense"),
            (".30-c.toml", "nonsense"),
        ],
    );
    let policy = host.tierlock("config show --json").json();
    assert_eq!(policy["account"]["daily_ceiling"], 7);
    assert_eq!(policy["account"]["even_deny_root"], true);
    assert_eq!([0, 1].map(|it| &policy["override"][it]["users"][0]), ["bob", "carol"]);
    host.login("alice").from(STRANGER).fail(2);
    assert_eq!(host.status("alice")["locks"][0]["remaining_seconds"], 3600);
}

#[test]
fn a_broken_drop_in_is_named_and_the_last_policy_that_worked_stays() {
    let host =
        with_drop_ins("", &[("a.toml", "[account]\ntiers = [{ failures = 2, lock = '1h' }]")]);
    host.login("bob").from(HOME).assert_open();
    for (text, error) in [
        ("\n[account]\nteirs = []", "b.toml, line 3: unknown key `teirs`; did you mean `tiers`?"),
        ("\n[[trusted]]\nnetworks = []", "b.toml, line 3: `networks` must list"),
        ("\nmode = ", "b.toml, line 2: "),
    ] {
        host.write("tierlock.d/b.toml", text);
        assert_has(host.tierlock("config check").error(), error);
    }
    host.login("alice").from(STRANGER).fail(2);
    host.login("alice").from(STRANGER).assert_refused();
    assert_has(host.syslog(), "using the last policy that worked");
}

#[test]
fn root_takes_no_drop_in_that_a_user_can_write() {
    let Some(machine) = Machine::new() else { return };
    machine.write("/etc/security/tierlock.d/a.toml", "preset = 'strict'");
    assert_eq!(machine.sh("tierlock config show --json").json()["preset"], "strict");
    let run = machine.sh("chown alice /etc/security/tierlock.d; tierlock config check");
    assert_has(run.error(), "an ordinary user can write /etc/security/tierlock.d");
}

#[test]
fn a_preset_that_is_set_in_the_sample_takes_effect() {
    let host = Host::new("");
    let policy = |text: &str| {
        host.write("tierlock.toml", text);
        host.tierlock("config show --json").json()
    };
    let sample = read("conf/tierlock.toml").replace("# preset = \"default\"", "preset = \"stig\"");
    assert_eq!(policy(&sample), policy("preset = 'stig'"));
}

#[test]
fn check_warns_of_keys_that_weaken_a_preset_and_of_names_that_do_not_exist() {
    let host = Host::new("");
    let warnings = |policy: &str| {
        host.write("tierlock.toml", policy);
        let run =
            host.tierlock(&format!("config check --pam-dir {}", host.path("pam.d").display()));
        assert_eq!(run.code, 0);
        run.stderr
            .lines()
            .map(|it| it.split_once("toml, ").unwrap().1.to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        warnings(
            "preset = 'stig'\n[account]\ntiers = [{ failures = 3, lock = '1h' }]\nspare_familiar = true\n\
             [[override]]\ngroups = ['wheel', 'weel']\nservices = ['login', 'ssh']\nexempt = true"
        ),
        [
            "line 3: `tiers` weakens the preset \"stig\"",
            "line 4: `spare_familiar` weakens the preset \"stig\"",
            "line 5: `override` weakens the preset \"stig\"",
            "line 6: `groups` names the group \"weel\", which does not exist on this host",
            "line 7: `services` names the PAM service \"ssh\", which does not exist on this host",
        ]
    );
    assert_eq!(
        warnings("preset = 'cis'\naccount.tiers = [{ failures = 3, lock = '1h' }]"),
        [""; 0]
    );
    assert_eq!(warnings("account.tiers = []"), [""; 0]);
}
