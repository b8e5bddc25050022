//! Reading the policy file as people save it, and saying what is wrong with one.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::PermissionsExt;

use tierlock_tests::*;

fn policy_of(contents: impl AsRef<[u8]>) -> Value {
    let host = Host::new("");
    host.write("tierlock.toml", contents);
    host.tierlock("config check").ok();
    host.tierlock("config show --json").json()
}

#[test]
fn the_sample_reads_the_same_however_it_is_saved() {
    let sample = sample_with_everything_on().replace("\"en\" ", "\"fr\"") + "# Réglé par Zoé\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{}", sample.replace('\n', "\r\n"));
    let variants: [Vec<u8>; 8] = [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&sample, u16::to_le_bytes),
        sample.chars().map(|latin1| latin1 as u8).collect(),
        sample.replace('\n', "\r").into(),
        sample.replace(" = ", "\u{a0}=\t").into(),
        sample.trim_end().into(),
    ];
    let expected = policy_of(&sample);
    assert_eq!(expected["messages"]["language"], "fr");
    variants.iter().for_each(|variant| assert_eq!(policy_of(variant), expected));
}

#[test]
fn durations_are_read_as_people_write_them() {
    for written in ["900", "\"900\"", "\"15m\"", "\"15 min\"", "\"15 Minutes\"", "\" 14m 60s \""] {
        assert_eq!(
            policy_of(format!("account.reset_after = {written}"))["account"]["reset_after"],
            "15m",
            "{written}"
        );
    }
}

#[test]
fn an_error_names_the_file_the_line_and_the_fix() {
    let cases: [(&[u8], &str); 19] = [
        (
            b"[account]\nreset_afer = \"1m\"",
            "unknown key `reset_afer`; did you mean `reset_after`?",
        ),
        (b"\n[acount]", "did you mean `account`?"),
        (b"\npreset = \"Strict\"", "did you mean `strict`?"),
        (b"[delay]\nmode = \"observe\"", "it belongs at the top of the file"),
        (b"[delay]\nwhatever = 1", "expected `min` or `max`"),
        (b"[account]\nreset_after = \"soon\"", "\"soon\" is not a duration such as"),
        (b"[account]\nreset_after = 15m", "must be quoted"),
        (b"[account]\nreset_after = -5", "cannot be negative"),
        (b"[account]\nspare_familiar = \"yes\"", "true or false"),
        (b"account.tiers = [\n{ failures = 0, lock = 60 }]", "`failures` must be from 1 to 1000"),
        (b"account.tiers = [\n{ failures = 3 }]", "missing key `lock`"),
        (b"[delay]\nmin = 800", "write \"800ms\""),
        (b"[[trusted]]\nnetworks = [\"office.example.org\"]", "is not a network such as"),
        (b"\n[[override]]\nexempt = true", "needs `users`, `groups` or `services`"),
        (b"[journal]\nmax_size = \"lots\"", "a size such as"),
        (b"[messages]\nlocked = \"Hello {user}\"", "it takes {time}, {cause}, {hint}"),
        (b"[messages]\nhint = \"Appelez Zo\xe9\"", "save the file as UTF-8"),
        ("\nmode = “observe”".as_bytes(), "straight quotes"),
        (b"\nstate_dir = \"state\"", "full path"),
    ];
    let host = Host::new("");
    for (contents, fix) in cases {
        host.write("tierlock.toml", contents);
        let error = host.tierlock("config check").error();
        assert_has(&error, &format!("{}, line 2: ", host.conf().display()));
        assert_has(&error, fix);
    }
    host.write("tierlock.toml", vec![b'#'; 2 << 20]);
    assert_has(host.tierlock("config check").error(), "larger than 1 MiB");
}

#[test]
fn root_refuses_a_policy_that_an_ordinary_user_can_write() {
    if !nix::unistd::geteuid().is_root() {
        return skip("it needs root");
    }
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    alice.fail(5);
    let tamperings: [&dyn Fn() -> std::io::Result<()>; 2] =
        [&|| std::fs::set_permissions(host.conf(), PermissionsExt::from_mode(0o666)), &|| {
            std::os::unix::fs::chown(host.conf(), Some(1001), None)
        }];
    for tamper in tamperings {
        host.set_policy("mode = \"observe\"");
        tamper().unwrap();
        alice.assert_refused();
        assert_has(host.tierlock("config check").error(), "an ordinary user can write");
    }
    assert_has(host.syslog(), "an ordinary user can write");
}

#[test]
fn config_show_prints_a_file_that_means_the_same() {
    let host = Host::new("");
    host.write("tierlock.toml", sample_with_everything_on().replace("\"default\"", "\"stig\""));
    assert_eq!(
        policy_of(host.tierlock("config show").ok()),
        host.tierlock("config show --json").json()
    );
}

fn sample_with_everything_on() -> String {
    let is_setting =
        |line: &str| line.starts_with("[[") || line.split_whitespace().nth(1) == Some("=");
    let uncomment = |line: &str| {
        format!("{}\n", line.strip_prefix("# ").filter(|rest| is_setting(rest)).unwrap_or(line))
    };
    read("conf/tierlock.toml").lines().map(uncomment).collect()
}

/// Each setting as `section.key` and its value.
fn settings(policy: &Value) -> Vec<(String, Value)> {
    let flatten = |(name, value): (&String, &Value)| match value.get(0).unwrap_or(value).as_object()
    {
        Some(section) => {
            section.iter().map(|(key, value)| (format!("{name}.{key}"), value.clone())).collect()
        }
        None => vec![(name.clone(), value.clone())],
    };
    policy.as_object().unwrap().iter().flat_map(flatten).collect()
}

/// Each `section.key` of the man page, with its default if the page states one.
fn documented_keys() -> BTreeMap<String, Option<String>> {
    let page = read("docs/man/tierlock.toml.5").replace("\\(dq", "\"").replace("\\&", "");
    let mut keys = BTreeMap::new();
    for section in page.split("\n.Sh FILES").next().unwrap().split("\n.Ss ").skip(1) {
        let heading = section.lines().next().unwrap();
        let prefix = match heading.starts_with('[') {
            true => format!("{}.", heading.trim_matches(['[', ']'])),
            false => String::new(),
        };
        for item in section.split("\n.It Cm ").skip(1) {
            let line = item.lines().next().unwrap();
            let (names, rest) = line.split_once(" No ").unwrap_or((line, ""));
            let displayed = || item.split_once("-compact\n")?.1.split("\n.Ed").next();
            // A list has no entries by default, so the defaults of an entry's keys set nothing.
            let default =
                rest.strip_prefix("= ").or_else(displayed).filter(|_| !heading.starts_with("[["));
            for name in names.split(" , ") {
                keys.insert(format!("{prefix}{name}"), default.map(String::from));
            }
        }
    }
    keys
}

#[test]
fn the_sample_the_reference_and_the_defaults_agree() {
    let defaults = policy_of("");
    assert_eq!(policy_of(read("conf/tierlock.toml")), defaults);
    let all = settings(&policy_of(sample_with_everything_on()));
    assert!(all.iter().all(|(_, value)| !value.is_null()), "the sample shows every key: {all:?}");

    let reference = documented_keys();
    let documented: BTreeSet<_> = reference.keys().collect();
    assert_eq!(documented, all.iter().map(|(key, _)| key).collect());

    let stated: String = reference
        .iter()
        .filter_map(|(key, default)| Some(format!("{key} = {}\n", default.as_ref()?)))
        .collect();
    assert_eq!(policy_of(&stated), defaults);
    for (key, value) in settings(&defaults) {
        assert!(
            value.is_null() || value == json!([]) || stated.contains(&format!("{key} = ")),
            "{key} has a default"
        );
    }
}
