//! sshd settings that bypass PAM or hide its messages.

use std::path::Path;

use tierlock_admin::sshd::{self, Setting};
use tierlock_stack::Finding;

pub fn check(config: &Path) -> Vec<Finding> {
    if !config.exists() {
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
