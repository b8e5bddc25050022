//! The drop-in that has sshd ask through keyboard-interactive, which shows the lock message.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tierlock_admin::sshd::{self, Setting};
use tierlock_setup::run;
use tierlock_stack::Finding;

use crate::services::settings::{matching, processes};

const TEXT: &str = include_str!("../../../conf/sshd/10-tierlock.conf");
const PLACE: &str = "sshd_config.d/10-tierlock.conf";
const PASSWORD: &str = "passwordauthentication";
const INTERACTIVE: &str = "kbdinteractiveauthentication";
/// Before OpenSSH 8.7, keyboard-interactive needs this too.
const CHALLENGE: &str = "challengeresponseauthentication";
/// With any other value, the two methods are not alike.
const PLAIN: [(&str, &str); 3] = [
    ("authenticationmethods", "any"),
    ("permitemptypasswords", "no"),
    ("kerberosauthentication", "no"),
];

pub fn check(config: &Path, settings: &[Setting]) -> Option<Finding> {
    let place = config.with_file_name(PLACE);
    if place.exists() {
        return opens_passwords(&place, settings);
    }
    let samples = std::env::current_exe().ok()?.ancestors().nth(2)?.join("share/doc/tierlock/conf");
    let mut command = format!("cp {}/sshd/10-tierlock.conf {}", samples.display(), place.display());
    let mut programs = "sshd";
    // sshd logs no failure for an attempt that was shown a message.
    if Path::new("/etc/fail2ban/jail.conf").exists() {
        command += &format!(" && cp -r {}/fail2ban /etc/", samples.display());
        programs = "sshd and fail2ban";
    }
    let problem = "sshd's password method does not show the lock message";
    let fix = format!(
        "unless a client of yours knows only that method, run `{command}`, and reload {programs}"
    );
    (is_decided_by_files_alone(settings) && only_swaps_the_method(config, &place)?)
        .then(|| Finding::warning("sshd-messages", problem, fix))
}

/// The drop-in says `PasswordAuthentication no` once. Whoever says it again means to close passwords.
fn opens_passwords(place: &Path, settings: &[Setting]) -> Option<Finding> {
    let closing = |key, is_conditional| {
        let closes = |it: &&Setting| it.key == key && it.value.eq_ignore_ascii_case("no");
        settings.iter().filter(closes).filter(|it| it.is_conditional == is_conditional).count()
    };
    let mut interactive = settings.iter().filter(|it| it.key == INTERACTIVE && !it.is_conditional);
    let is_in_force = interactive.next()?.value.eq_ignore_ascii_case("yes");
    let is_defeated =
        closing(PASSWORD, false) > 1 || closing(PASSWORD, true) > closing(INTERACTIVE, true);
    let place = place.display();
    (is_in_force && is_defeated).then(|| {
        Finding::warning(
            "sshd-drop-in",
            format!(
                "{place} lets passwords in where your own `PasswordAuthentication no` forbids them"
            ),
            format!("unless you ask for codes through it, run `rm {place}`, and reload sshd"),
        )
    })
}

/// `sshd -T` shows neither what a `Match` block changes, nor the running server's own arguments.
fn is_decided_by_files_alone(settings: &[Setting]) -> bool {
    let keys = [[PASSWORD, INTERACTIVE, CHALLENGE], PLAIN.map(|(key, _)| key)].concat();
    let is_match = |it: &Setting| it.is_conditional && keys.contains(&it.key.as_str());
    let lines = processes("sshd").into_iter().map(|it| it.arguments.join(" ").to_lowercase());
    !settings.iter().any(is_match)
        && !lines
            .into_iter()
            .any(|line| line.contains(" -f") || keys.iter().any(|it| line.contains(it)))
}

/// Asks sshd itself, of its settings as they are and as they would be.
fn only_swaps_the_method(config: &Path, place: &Path) -> Option<bool> {
    let dir = tempfile::tempdir().ok()?;
    let [trial, drop_in] = ["sshd_config", "drop-in"].map(|name| dir.path().join(name));
    fs::write(&drop_in, TEXT).ok()?;
    let text = fs::read_to_string(config).ok()?;
    let lines = text.lines().map(|line| including(line, config, place, &drop_in) + "\n");
    fs::write(&trial, lines.collect::<String>()).ok()?;

    let (mut before, after) = (effective(config)?, effective(&trial)?);
    let is = |key: &str, value: &str| before.get(key).is_none_or(|it| it == value);
    let is_plain =
        is(PASSWORD, "yes") && is(CHALLENGE, "yes") && PLAIN.iter().all(|it| is(it.0, it.1));
    before.extend([(PASSWORD.into(), "no".into()), (INTERACTIVE.into(), "yes".into())]);
    Some(is_plain && before == after)
}

/// The line as sshd would read it if `drop_in` stood at `place`. The order of the files decides.
fn including(line: &str, config: &Path, place: &Path, drop_in: &Path) -> String {
    let Some((_, patterns)) = sshd::split(line).filter(|(key, _)| key == "include") else {
        return line.into();
    };
    let files = |pattern: &String| {
        let pattern = config.with_file_name("").join(pattern);
        let is_met =
            glob::Pattern::new(&pattern.to_string_lossy()).is_ok_and(|it| it.matches_path(place));
        let mut files: Vec<PathBuf> = matching(&pattern);
        let at = files.partition_point(|file| file.as_path() < place);
        files.splice(at..at, is_met.then(|| drop_in.into()));
        files
    };
    patterns
        .iter()
        .flat_map(files)
        .map(|file| format!("Include \"{}\"\n", file.display()))
        .collect()
}

/// `None` if sshd would not start.
fn effective(config: &Path) -> Option<BTreeMap<String, String>> {
    let output = run(&["sshd", "-T", "-f", config.to_str()?].map(String::from)).ok()?;
    let mut settings = BTreeMap::<String, String>::new();
    for (key, value) in output.lines().filter_map(|line| line.split_once(' ')) {
        settings.entry(key.to_lowercase()).or_default().push_str(value);
    }
    Some(settings)
}
