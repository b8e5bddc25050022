//! What a module is for, as far as its name and arguments tell.

use std::path::PathBuf;
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Tierlock,
    /// Another module that locks accounts.
    Rival,
    /// Checks a password.
    Verifier,
    /// Checks a code, a token or a push.
    SecondFactor,
    /// Tests something about the user or the host, and may go either way.
    Condition,
    /// Does its work on the side, and succeeds or returns `ignore`.
    Helper,
    /// Always returns `ignore` during authentication.
    Idle,
    Permits,
    Denies,
    /// Unknown to us: it may be another way to authenticate.
    Other,
}

/// Their users are not in the shadow file.
const DIRECTORIES: &str = "sss ldap winbind systemd_home kanidm himmelblau";

const ROLES: [(Role, &str); 10] = [
    (Role::Tierlock, "tierlock"),
    (Role::Rival, "faillock tally tally2 abl shield"),
    (Role::Verifier, DIRECTORIES),
    (
        Role::Verifier,
        "unix unix2 krb5 ccreds userdb pwdfile extrausers radius radius_auth tacplus mysql pgsql",
    ),
    (Role::SecondFactor, "oath google_authenticator duo yubico u2f otpw privacyidea linotp"),
    (
        Role::Condition,
        "succeed_if localuser usertype listfile access wheel shells nologin securetty time rootok \
         sepermit selinux_permit exec",
    ),
    (Role::Helper, "cap echo issue gnome_keyring kwallet kwallet5 mount ecryptfs fscrypt"),
    (Role::Idle, "env faildelay group warn tierlock_guard"),
    (Role::Permits, "permit"),
    (Role::Denies, "deny"),
];

impl Role {
    pub(super) fn of(module: &str, args: &[String]) -> Role {
        let has = |wanted: &[&str]| args.iter().any(|arg| wanted.contains(&arg.as_str()));
        match name_of(module) {
            "sss" if has(&["try_cert_auth", "require_cert_auth", "allow_missing_name"]) => {
                Role::Other
            }
            "exec" if has(&["expose_authtok"]) => Role::Other,
            "ccreds" if !has(&["action=validate"]) => Role::Helper,
            name => {
                let listed = ROLES.iter().find(|(_, names)| is_among(name, names));
                listed.map_or(Role::Other, |(role, _)| *role)
            }
        }
    }
}

pub(super) fn name_of(module: &str) -> &str {
    let file = module.rsplit('/').next().unwrap_or_default();
    file.trim_start_matches("lib").trim_start_matches("pam_").trim_end_matches(".so")
}

pub(super) fn is_directory(name: &str) -> bool {
    is_among(name, DIRECTORIES)
}

fn is_among(name: &str, names: &str) -> bool {
    names.split_whitespace().any(|known| known == name)
}

/// Where libpam would find the module, if it is there.
pub(super) fn module_file(module: &str) -> Option<PathBuf> {
    static DIRS: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
        let patterns = ["/lib/*-linux-*/security", "/lib64/security", "/lib/security"];
        patterns.into_iter().flat_map(glob::glob).flatten().flatten().collect()
    });
    DIRS.iter().map(|dir| dir.join(module)).find(|path| path.is_file())
}
