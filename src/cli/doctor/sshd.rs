//! sshd settings that bypass PAM or hide its messages.
//!
//! `sshd -T` would need host keys and a started service, and leaves out `Match` blocks.

use std::path::Path;

use super::Finding;

struct Setting {
    key: String,
    is_yes: bool,
    is_conditional: bool,
}

pub fn check(config: &Path) -> Vec<Finding> {
    if !config.exists() {
        return Vec::new();
    }
    let mut settings = Vec::new();
    read(config, config.parent().unwrap_or(config), false, 0, &mut settings);
    // The first value wins, and a `Match` block may turn a method on for someone.
    let is_on = |key: &str, default| {
        let mut given = settings.iter().filter(|setting| setting.key == key);
        given.clone().any(|it| it.is_conditional && it.is_yes)
            || given.find(|it| !it.is_conditional).map_or(default, |it| it.is_yes)
    };
    let config = config.display();
    let takes_passwords = is_on("passwordauthentication", true);
    if !is_on("usepam", false) {
        let problem = "sshd does not use PAM, so it counts no failure and obeys no lock";
        return vec![
            Finding::fault("sshd-bypass", problem, format!("set `UsePAM yes` in {config}"))
                .fault_if(takes_passwords),
        ];
    }
    let hidden = takes_passwords.then(|| {
        let fix = "copy /usr/share/doc/tierlock/conf/sshd/10-tierlock.conf to /etc/ssh/sshd_config.d/, and reload sshd";
        Finding::warning("sshd-messages", "sshd's password method does not show the lock message", fix)
    });
    let kerberos = (takes_passwords && is_on("kerberosauthentication", false)).then(|| {
        let fix =
            format!("set `KerberosAuthentication no` in {config}, and use pam_krb5 or pam_sss");
        Finding::fault(
            "sshd-bypass",
            "sshd checks passwords with Kerberos itself, past PAM's locks",
            fix,
        )
    });
    kerberos.into_iter().chain(hidden).collect()
}

fn read(
    file: &Path,
    base: &Path,
    mut is_conditional: bool,
    depth: u8,
    settings: &mut Vec<Setting>,
) {
    let contents = std::fs::read(file).unwrap_or_default();
    for line in String::from_utf8_lossy(&contents).lines() {
        let mut words = line
            .split(|c: char| c.is_whitespace() || c == '=' || c == '"')
            .filter(|word| !word.is_empty());
        match words.next().unwrap_or_default().to_lowercase() {
            key if key == "match" => {
                is_conditional = !words.next().is_some_and(|it| it.eq_ignore_ascii_case("all"))
            }
            key if key == "include" && depth < 4 => {
                let patterns = words
                    .filter_map(|pattern| glob::glob(&base.join(pattern).to_string_lossy()).ok());
                patterns
                    .flatten()
                    .flatten()
                    .for_each(|file| read(&file, base, is_conditional, depth + 1, settings));
            }
            key => settings.push(Setting {
                key,
                is_yes: words.next().is_some_and(|it| it.eq_ignore_ascii_case("yes")),
                is_conditional,
            }),
        }
    }
}
