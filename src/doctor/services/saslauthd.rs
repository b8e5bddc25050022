//! saslauthd answers from its cache without asking PAM, and never tells PAM a client's address.

use std::path::Path;

use tierlock_stack::Finding;
use tierlock_stack::Stacks;

use super::settings::{directives, processes, values};
use super::stacks::runs_the_module;

const FILES: [&str; 2] = ["/etc/default/saslauthd", "/etc/sysconfig/saslauthd"];
/// Its clients name the service. These are Postfix's and Cyrus's.
pub const SERVICES: [&str; 3] = ["smtp", "imap", "pop"];

pub fn check(stacks: &Stacks) -> Option<Finding> {
    let file = FILES.into_iter().find(|file| Path::new(file).exists());
    let running: Vec<_> = processes("saslauthd").into_iter().map(|it| it.arguments).collect();
    let is_running = !running.is_empty();
    let mut instances = if is_running { running } else { vec![configured_arguments(file?)?] };
    instances.retain(|words| words.iter().any(|word| word == "pam" || word.ends_with("apam")));
    if instances.is_empty() || !SERVICES.iter().any(|service| runs_the_module(stacks, service)) {
        return None;
    }
    Some(match instances.iter().flatten().any(|word| turns_the_cache_on(word)) {
        true => Finding::fault(
            "saslauthd-cache",
            "saslauthd takes a cached password without asking PAM, so a locked account still gets in",
            format!("remove `-c` from {}, and restart saslauthd", file.unwrap_or("its options")),
        )
        .fault_if(is_running),
        false => Finding::warning(
            "saslauthd-source",
            "saslauthd gives no address, so all mail clients are one source, and a guesser can lock the owner out of mail",
            "have the mail server ask Dovecot instead (`smtpd_sasl_type = dovecot` in Postfix)",
        ),
    })
}

/// Flags may be joined, as in `-rc`, up to one that takes a value.
fn turns_the_cache_on(word: &str) -> bool {
    let flags = word.strip_prefix('-').unwrap_or_default().chars();
    flags.take_while(|flag| !"aOmnst".contains(*flag)).any(|flag| flag == 'c')
}

fn configured_arguments(file: &str) -> Option<Vec<String>> {
    let settings = directives(Path::new(file), &['\n']);
    let keys = ["MECHANISMS", "MECH", "OPTIONS", "FLAGS"];
    let words = keys.into_iter().filter_map(|key| values(&settings, key).last()).flatten();
    Path::new("/usr/sbin/saslauthd").exists().then(|| words.cloned().collect())
}

#[test]
fn the_cache_flag_is_found_among_joined_flags_and_not_in_a_value() {
    let words = ["-c", "-rc", "-cm", "-m/var/cache", "cache", "-r"];
    assert_eq!(words.map(turns_the_cache_on), [true, true, true, false, false, false]);
}
