//! sshd settings that bypass PAM or hide its messages.

mod drop_in;

use std::path::Path;

use tierlock_admin::sshd::{self, Setting};
use tierlock_stack::Finding;

pub fn check(config: &Path) -> Vec<Finding> {
    // Some systems let only root read it.
    if std::fs::File::open(config).is_err() {
        return Vec::new();
    }
    let settings = sshd::settings(config);
    let is_yes = |setting: &Setting| setting.value.eq_ignore_ascii_case("yes");
    // The first value wins, and a `Match` block may turn a method on for someone.
    let is_on = |key: &str, default| {
        let mut given = settings.iter().filter(|setting| setting.key == key);
        given.clone().any(|it| it.is_conditional && is_yes(it))
            || given.find(|it| !it.is_conditional).map_or(default, is_yes)
    };
    let takes_passwords = is_on("passwordauthentication", true);
    let bypass = |problem: &str, fix: String| {
        Finding::fault("sshd-bypass", problem, fix + ", and reload sshd").fault_if(takes_passwords)
    };
    let file = config.display();
    if !is_on("usepam", false) {
        // With PAM, keyboard-interactive would begin to take passwords where none were taken.
        let fix =
            format!("set `UsePAM yes` and `KbdInteractiveAuthentication no` at the top of {file}");
        return vec![bypass(
            "sshd does not use PAM, so it counts no failure and obeys no lock",
            fix,
        )];
    }
    let kerberos = (takes_passwords && is_on("kerberosauthentication", false)).then(|| {
        let fix = format!(
            "once pam_krb5 or pam_sss takes those passwords, set `KerberosAuthentication no` at the \
             top of {file} and in each `Match` block that has the key"
        );
        bypass("sshd checks passwords with Kerberos itself, past PAM's locks", fix)
    });
    kerberos.into_iter().chain(drop_in::check(config, &settings)).collect()
}
