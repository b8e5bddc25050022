//! What a module is for, as far as its name tells.

use std::path::{Path, PathBuf};

use tierlock_engine::config::Args;

use super::Line;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Tierlock,
    /// Another module that locks accounts.
    Rival,
    /// Checks a password.
    Verifier,
    /// Tests something about the user or the host, and may go either way.
    Condition,
    Passes,
    Denies,
    /// Unknown to us: it may be another way to authenticate.
    Other,
}

const ROLES: [(Role, &str); 6] = [
    (Role::Tierlock, "tierlock"),
    (Role::Rival, "faillock tally tally2"),
    (
        Role::Verifier,
        "unix unix2 sss ldap krb5 winbind systemd_home userdb pwdfile extrausers radius radius_auth \
         tacplus kanidm himmelblau mysql pgsql",
    ),
    (
        Role::Condition,
        "succeed_if localuser usertype listfile access wheel shells nologin securetty time",
    ),
    (
        Role::Passes,
        "permit env faildelay cap group echo warn issue gnome_keyring kwallet5 mount ecryptfs",
    ),
    (Role::Denies, "deny"),
];

impl Line {
    pub fn role(&self) -> Role {
        let file = self.module.rsplit('/').next().unwrap_or_default();
        let name =
            file.trim_start_matches("lib").trim_start_matches("pam_").trim_end_matches(".so");
        ROLES
            .iter()
            .find(|(_, names)| names.split(' ').any(|known| known == name))
            .map_or(Role::Other, |(role, _)| *role)
    }

    /// The arguments, if this line is ours.
    pub fn ours(&self) -> Option<Args> {
        (self.role() == Role::Tierlock).then(|| Args::parse(&self.args))
    }

    /// Where libpam would find the module, if it is there.
    pub fn file(&self) -> Option<PathBuf> {
        let multiarch = glob::glob("/lib/*-linux-*/security").into_iter().flatten().flatten();
        let dirs = multiarch.chain(["/lib64/security", "/lib/security"].map(PathBuf::from));
        dirs.map(|dir| dir.join(Path::new(&self.module))).find(|path| path.is_file())
    }
}
