//! What is wrong with a host, and how to mend it. Each file is one subject, and gives a list of
//! [`Finding`]s to [`examine`].

#![forbid(unsafe_code)]

mod authselect;
mod daemon;
mod doubts;
mod firewall;
mod host;
mod pam;
mod policy;
mod services;
mod sshd;

use std::collections::BTreeSet;
use std::path::Path;

pub use doubts::doubts;
use tierlock_config::Loaded;
use tierlock_engine::Engine;
pub use tierlock_stack::{Finding, Severity};
use tierlock_stack::{Stacks, judge};

pub use services::outdated::check as outdated_modules;

/// What there is to examine.
pub struct Patient<'a> {
    /// The policy file, and what came of loading it.
    pub conf: &'a Path,
    pub loaded: &'a Loaded,
    pub engine: &'a Engine,
    pub stacks: &'a Stacks,
    pub sshd_config: &'a Path,
    pub relay_conf: &'a Path,
    /// The stacks and the policy are those that this host's programs use.
    pub is_this_host: bool,
}

/// The faults that leave this host's logins unguarded. Finding them takes no privilege.
pub fn gaps(engine: &Engine, stacks: &Stacks) -> Vec<Finding> {
    let mut findings = judge::check(stacks, engine.config.is_enforcing());
    findings.extend(tierlock_setup::libpam::check(stacks).into_iter().flatten());
    findings.extend(sshd_faults());
    findings.extend(firewall::stopped(engine));
    findings.retain(Finding::is_fault);
    findings
}

pub fn sshd_faults() -> impl Iterator<Item = Finding> {
    sshd::check(tierlock_admin::sshd::CONFIG.as_ref()).into_iter().filter(Finding::is_fault)
}

/// Faults come first.
pub fn examine(patient: &Patient) -> Vec<Finding> {
    let (config, stacks) = (&patient.loaded.config, patient.stacks);
    let mut findings = policy::check(patient.conf, patient.loaded);
    findings.extend(host::store(patient.engine));
    findings.extend(host::permissions(config));
    findings.extend(pam::check(config, stacks, patient.is_this_host));
    findings.extend(sshd::check(patient.sshd_config));
    findings.extend(daemon::check(config, patient.relay_conf, stacks));
    if patient.is_this_host {
        findings.extend(firewall::check(config, stacks));
    }
    findings.extend(services::check(config, stacks, patient.is_this_host));
    if patient.is_this_host {
        findings.extend(policy::unreadable(patient.conf, config, stacks));
        findings.extend(authselect::check(stacks));
    }
    // A fix for anything else must not end observe mode on the side.
    if policy::observes_by_setup(patient.conf) {
        for finding in
            findings.iter_mut().filter(|it| !["observe-mode", "faillock-active"].contains(&it.id))
        {
            finding.fix = finding.fix.replace("setup enable", "setup enable --observe");
        }
    }
    let mut seen = BTreeSet::new();
    findings.retain(|finding| seen.insert(finding.problem.clone()));
    findings.sort_by_key(|finding| finding.severity);
    findings
}
