//! The firewall, where it is enabled, configured or running.

use std::path::Path;

use nix::unistd::geteuid;
use tierlock_admin::calls::Call;
use tierlock_admin::firewall::{self, Drops, Guarded, Ports, Report, SETTINGS_PATH, Settings};
use tierlock_admin::{ask, sshd};
use tierlock_config::Config;
use tierlock_engine::Engine;
use tierlock_stack::{Finding, Stacks};

const ENABLED: &str = "/etc/systemd/system/multi-user.target.wants/tierlock-firewall.service";
const START: &str = "run `systemctl enable --now tierlock-firewall`";

pub fn check(config: &Config, stacks: &Stacks) -> Vec<Finding> {
    if !geteuid().is_root() {
        return Vec::new();
    }
    let (report, is_enabled) = (Report::read(config), Path::new(ENABLED).is_symlink());
    let mut findings = Vec::from_iter(match &report {
        Some(report) => hindrance(config, stacks, report),
        None => absence(config, is_enabled),
    });
    if report.is_none() && !is_enabled {
        return findings;
    }
    findings.extend(missing_nft());
    let settings = Settings::load().inspect_err(|error| {
        findings.push(Finding::fault("firewall-config", error.to_string(), "correct the file"));
    });
    let configured: Ports = sshd::configured_ports().into_iter().collect();
    let planned = settings.ok().map(|it| it.guarded(&Ports::default(), &configured));
    findings.extend(report.map(|it| it.guarded).or(planned).and_then(|it| unguarded_ports(&it)));
    findings
}

pub fn stopped(engine: &Engine) -> Option<Finding> {
    let is_at_work = || match engine.config.is_in_reach() {
        true => Report::read(&engine.config).is_some_and(|it| it.fault.is_none()),
        false => matches!(ask::broker::<Option<usize>>(engine, &Call::CountDropped), Ok(Some(_))),
    };
    let problem = "the firewall is enabled but not at work, so nobody is dropped";
    (Path::new(ENABLED).is_symlink() && !is_at_work())
        .then(|| Finding::fault("firewall", problem, START))
}

fn absence(config: &Config, is_enabled: bool) -> Option<Finding> {
    if !Drops::read(config).is_empty() {
        let problem = "the firewall is not running, but its table still drops addresses, which no reset lets in";
        let fix = format!("{START}, or end the drops with `nft delete table inet tierlock`");
        return Some(Finding::fault("firewall", problem, fix));
    }
    let problem = |state| format!("the firewall is {state} but not running, so nobody is dropped");
    if is_enabled {
        let fix = format!("{START}; if it stops again, `journalctl -u tierlock-firewall` says why");
        return Some(Finding::fault("firewall", problem("enabled"), fix));
    }
    let is_configured = Path::new(SETTINGS_PATH).exists() && !firewall::off_marker(config).exists();
    is_configured.then(|| Finding::warning("firewall", problem("configured"), START))
}

fn hindrance(config: &Config, stacks: &Stacks, report: &Report) -> Option<Finding> {
    let marker = firewall::off_marker(config);
    if marker.exists() && stacks.has_tierlock() {
        let problem = "the firewall drops nobody, because `tierlock setup disable` turned it off";
        return Some(Finding::fault("firewall", problem, format!("run `rm {}`", marker.display())));
    }
    let problem = format!("the firewall cannot do its work: {}", report.fault.as_ref()?);
    Some(Finding::fault("firewall", problem, "mend that; it tries again by itself"))
}

fn missing_nft() -> Option<Finding> {
    let is_in = |dir| Path::new(dir).join("nft").exists();
    (!["/usr/sbin", "/usr/bin", "/sbin", "/bin"].into_iter().any(is_in)).then(|| {
        let fix = "install the package nftables, and run `systemctl restart tierlock-firewall`";
        Finding::fault("firewall-nft", "the firewall needs the program nft, which is missing", fix)
    })
}

fn unguarded_ports(guarded: &Guarded) -> Option<Finding> {
    let (mut open, all) = (sshd::listening_ports(), guarded.all());
    if open.is_empty() && Path::new("/usr/sbin/sshd").exists() {
        open = sshd::configured_ports();
    }
    let open: Ports = open.into_iter().filter(|port| !all.contains(*port)).collect();
    let wanted: Ports = guarded.ports.iter().chain(open.iter()).collect();
    let wanted = wanted.to_string().replace(", ", "\", \"");
    (!open.is_empty()).then(|| {
        Finding::fault(
            "firewall-ports",
            format!("sshd listens on port {open}, and the firewall guards only {all}"),
            format!("write `ports = [\"sshd\", \"{wanted}\"]` in {SETTINGS_PATH}"),
        )
    })
}
