//! What `config check` says of lengths with two meanings, and of keys in the wrong place.

use tierlock_tests::*;

#[test]
fn a_doubtful_length_loads_as_before_and_gets_a_warning() {
    let doubts = [
        ("account.familiar_for = '1M'", "`familiar_for` is read as 1 minute"),
        ("account.familiar_for = '3m'", "`familiar_for` is read as 3 minutes"),
        ("account.familiar_for = 30", "`familiar_for` is read as 30 seconds"),
        ("account.familiar_for = 'never'", "`familiar_for` is read as forever"),
        ("account.reset_after = '30'", "`reset_after` is read as 30 seconds"),
        ("account.tiers = [{ failures = 3, lock = 15 }]", "`lock` is read as 15 seconds"),
        ("distributed.lock = 'Never'", "`lock` is read as forever"),
        ("journal.keep = 'never'", "`keep` is read as forever"),
        (
            "[[override]]\nusers = ['bob']\ntiers = [{ failures = 3, within = '5M', lock = '1h' }]",
            "line 6: `within` is read as 5 minutes",
        ),
    ];
    let host = Host::new("");
    for (policy, warning) in doubts {
        host.set_policy(policy);
        let run = host.tierlock("config check");
        assert_has(&run.stderr, warning);
        assert_has(run.ok(), "valid");
    }
    let clear = "account.reset_after = 'never'\naccount.familiar_for = 0\ndelay = { min = 1, max = 2 }\n\
        account.tiers = [{ failures = 3, within = '15 Minutes', lock = 900 }]\nmessages.hint = 'never'";
    host.set_policy(clear);
    assert_eq!(host.tierlock("config check").stderr, "");

    host.set_stack("login", stacks::DEBIAN, "unlock_time=1M fail_interval=900");
    let run = host.tierlock(&format!("config check --pam-dir {}", host.path("pam.d").display()));
    assert_has(run.stderr, "`unlock_time` is read as 1 minute");

    host.set_policy("journal.keep = '6M'");
    assert_has(host.tierlock("config check").error(), "\"6 months\"");
}

#[test]
fn a_key_in_the_wrong_section_is_told_where_it_belongs() {
    let host = Host::new("");
    let policies = [
        ("reset_after = '1h'", "`reset_after`; it belongs under [account]"),
        ("[account]\npreset = 'cis'", "it belongs at the top of the file"),
        ("[delay]\nnetworks = []", "it belongs under [[trusted]]"),
        ("[account]\nreset_aftre = '1h'", "did you mean `reset_after`?"),
    ];
    for (policy, advice) in policies {
        host.set_policy(policy);
        assert_has(host.tierlock("config check").error(), advice);
    }
    host.set_policy("");
    let relays = [
        ("smtp = 'smtp://127.0.0.1'", "line 1: unknown key `smtp`; it belongs under [mail]"),
        ("[alerts]\nphone = '1'", "it belongs under [users.NAME]\n"),
        ("[alerts]\nper = 'user'", "it belongs under [[alerts.pattern]]"),
        ("[alerts]\nlisten = ''", "it belongs under [metrics] or under [unlock]"),
    ];
    for (relay, advice) in relays {
        host.write("relay.toml", relay);
        let args = format!("log --relay-conf {}", host.path("relay.toml").display());
        assert_has(host.tierlock(&args).error(), advice);
    }
}

#[test]
fn a_file_saved_as_utf32_is_told_so() {
    let host = Host::new("");
    for unit in [u32::to_le_bytes, u32::to_be_bytes] {
        let text = "\u{feff}preset = 'cis'\n".chars().flat_map(|it| unit(it.into()));
        std::fs::write(host.conf(), text.collect::<Vec<_>>()).unwrap();
        assert_has(host.tierlock("config check").error(), "as UTF-32 does");
    }
}
