//! ProFTPD reads the shadow file itself once PAM has refused, unless it is told that PAM decides.

use std::path::Path;

use tierlock_stack::Finding;
use tierlock_stack::Stacks;

use super::settings::{directives, processes, values};
use super::stacks::runs_the_module;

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
    let is_safe =
        |order: &Option<&[String]>| order.is_some_and(|it| !reaches_shadow_file(it, is_pam_off));
    if order_of_each_server(&settings).iter().all(is_safe) {
        return None;
    }
    let problem = "ProFTPD checks the shadow file itself, so a locked account still gets in";
    let fix = format!(
        "set `AuthOrder mod_auth_pam.c* mod_auth_unix.c`{} in a <Global> section of {file} and nowhere else, and restart proftpd",
        if is_pam_off { " and `AuthPAM on`" } else { "" }
    );
    Some(Finding::fault("proftpd-bypass", problem, fix).fault_if(!processes("proftpd").is_empty()))
}

/// The main server comes first. A virtual host inherits from `<Global>` alone.
fn order_of_each_server(settings: &[Vec<String>]) -> Vec<Option<&[String]>> {
    // The first place is for `<Global>`.
    let (mut orders, mut current) = (vec![None, None], 1);
    for (key, arguments) in settings.iter().filter_map(|words| words.split_first()) {
        match key.to_lowercase().as_str() {
            "<global>" => current = 0,
            "<virtualhost" => {
                current = orders.len();
                orders.push(None);
            }
            "</global>" | "</virtualhost>" => current = 1,
            "authorder" => orders[current] = Some(arguments),
            _ => {}
        }
    }
    orders[1..].iter().map(|own| own.or(orders[0])).collect()
}

/// A star makes a module's refusal final.
fn reaches_shadow_file(order: &[String], is_pam_off: bool) -> bool {
    let mut tried = order.iter().take_while(|module| is_pam_off || *module != "mod_auth_pam.c*");
    tried.any(|module| module.starts_with("mod_auth_unix.c"))
}

#[test]
fn a_virtual_host_takes_its_order_from_the_global_section_and_not_from_the_main_server() {
    let has_order = |text: &str| -> Vec<bool> {
        let words = |line: &str| line.split(' ').map(String::from).collect();
        let settings: Vec<_> = text.split(';').map(words).collect();
        order_of_each_server(&settings).iter().map(Option::is_some).collect()
    };
    assert_eq!(has_order("AuthOrder a;<VirtualHost ::1>;</VirtualHost>"), [true, false]);
    assert_eq!(has_order("<VirtualHost ::1>;AuthOrder a;</VirtualHost>"), [false, true]);
    assert_eq!(
        has_order("<VirtualHost ::1>;</VirtualHost>;<Global>;AuthOrder a;</Global>"),
        [true, true]
    );
}
