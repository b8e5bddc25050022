//! Services that take passwords from the network, and do not tell PAM from where.

use std::collections::BTreeMap;
use std::path::Path;

use tierlock_config::Config;
use tierlock_journal::{Kind, Position, Reader};
use tierlock_policy::{Source, Span};
use tierlock_stack::{Finding, Stacks};
use tierlock_system::now;

use super::saslauthd;
use super::settings::{matching, processes};
use super::stacks::runs_the_module;

pub fn check(config: &Config, stacks: &Stacks, is_this_host: bool) -> Vec<Finding> {
    let mut programs = seen(config);
    programs.extend(
        installed().filter(|(service, _)| is_this_host && runs_the_module(stacks, service)),
    );
    programs.retain(|service, _| !has_its_own_rule(config, service));
    let finding = |(service, program): (String, String)| {
        let problem = format!(
            "{program} gives no address, so all its clients are one source, and a guesser there \
             can lock the owner out of it"
        );
        let fix = format!(
            "let only networks that you trust reach it; then shorten its locks with an [[override]] \
             that has `services = [{service:?}]` and `tiers = [{{ failures = 5, lock = \"1m\" }}]`"
        );
        Finding { services: vec![service], ..Finding::warning("no-address", problem, fix) }
    };
    // Otherwise no address is spared anyway.
    programs.into_iter().filter(|_| config.account.spare_familiar).map(finding).collect()
}

/// Each PAM service, with its program.
fn installed() -> impl Iterator<Item = (String, String)> {
    let has =
        |pattern: &str| Path::new(pattern).exists() || !matching(Path::new(pattern)).is_empty();
    let has_hub = has("/etc/jupyterhub") || has("/opt/tljh") || !processes("jupyterhub").is_empty();
    // xrdp gives the address from 0.10 on, which brought this helper.
    let has_old_xrdp = has("/usr/sbin/xrdp-sesman")
        && !["/usr/libexec", "/usr/lib", "/usr/lib/*-linux-*"]
            .iter()
            .any(|dir| has(&format!("{dir}/xrdp/xrdp-sesexec")));
    let known = [
        (has_hub, "login", "JupyterHub"),
        (has("/usr/lib/rstudio-server") || has("/etc/pam.d/rstudio"), "rstudio", "RStudio"),
        (has_old_xrdp, "xrdp-sesman", "xrdp before 0.10"),
    ];
    known
        .into_iter()
        .filter(|it| it.0)
        .map(|(_, service, program)| (service.into(), program.into()))
}

/// Those that had a failure in the last day with neither an address nor a terminal.
fn seen(config: &Config) -> BTreeMap<String, String> {
    let mut reader = Reader::new(&config.journal.dir, Position::before(now() - Span::DAY));
    let mut services = BTreeMap::new();
    while let Ok(Some(event)) = reader.next_event() {
        let is_local = event.tty.is_some_and(|tty| tty.contains("pts/"));
        let source = event.source.filter(|_| event.event == Kind::LoginFailed && !is_local);
        if let Some(Ok(Source::Service(name))) = source.map(|it| it.parse()) {
            services.insert(name.clone(), format!("a program that uses the PAM service {name}"));
        }
    }
    // sshd has no address only on a local socket, and saslauthd has findings of its own.
    services.retain(|name, _| name != "sshd" && !saslauthd::SERVICES.contains(&name.as_str()));
    services
}

fn has_its_own_rule(config: &Config, service: &str) -> bool {
    let mut named = config.overrides.iter().flat_map(|entry| entry.services.iter().flatten());
    named.any(|it| it.eq_ignore_ascii_case(service))
}
