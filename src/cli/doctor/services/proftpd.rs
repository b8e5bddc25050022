//! ProFTPD reads the shadow file itself once PAM has refused, unless it is told that PAM decides.

use std::path::Path;

use super::settings::{directives, processes, values};
use super::{Finding, runs_the_module};
use crate::stack::Stacks;

const FILES: [&str; 2] = ["/etc/proftpd/proftpd.conf", "/etc/proftpd.conf"];

pub fn check(stacks: &Stacks) -> Option<Finding> {
    let file = FILES.into_iter().find(|file| Path::new(file).exists())?;
    let settings = directives(Path::new(file), &['\n']);
    let service = values(&settings, "AuthPAMConfig").find_map(<[String]>::first);
    if !Path::new("/usr/sbin/proftpd").exists()
        || !runs_the_module(stacks, service.map_or("proftpd", String::as_str))
    {
        return None;
    }
    let is_pam_off =
        values(&settings, "AuthPAM").flatten().any(|it| it.eq_ignore_ascii_case("off"));
    let mut orders = values(&settings, "AuthOrder").peekable();
    if orders.peek().is_some() && !orders.any(|order| reaches_shadow_file(order, is_pam_off)) {
        return None;
    }
    let problem = "ProFTPD checks the shadow file itself, so a locked account still gets in";
    let fix = format!(
        "set `AuthOrder mod_auth_pam.c* mod_auth_unix.c`{} in {file}, and restart proftpd",
        if is_pam_off { " and `AuthPAM on`" } else { "" }
    );
    Some(Finding::fault("proftpd-bypass", problem, fix).fault_if(!processes("proftpd").is_empty()))
}

/// A star makes a module's refusal final.
fn reaches_shadow_file(order: &[String], is_pam_off: bool) -> bool {
    let mut tried = order.iter().take_while(|module| is_pam_off || *module != "mod_auth_pam.c*");
    tried.any(|module| module.starts_with("mod_auth_unix.c"))
}
