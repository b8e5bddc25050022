//! What goes wrong in the programs around the module, however sound their stacks are.

mod callers;
mod evidence;
mod faildelay;
mod no_address;
pub mod outdated;
mod proftpd;
mod saslauthd;
mod selinux;
pub mod settings;
mod stacks;
mod system_log;

use tierlock_config::Config;
use tierlock_stack::Finding;
use tierlock_stack::Stacks;

/// `is_this_host` says that the stacks and the policy are those that this host's programs use.
pub fn check(config: &Config, stacks: &Stacks, is_this_host: bool) -> Vec<Finding> {
    let mut findings = faildelay::check(config, stacks);
    let configured = if is_this_host { callers::configured(stacks) } else { Vec::new() };
    findings.extend(callers::check(config, configured));
    findings.extend(no_address::check(config, stacks, is_this_host));
    if is_this_host {
        findings.extend(proftpd::check(stacks));
        findings.extend(saslauthd::check(stacks));
        findings.extend(outdated::check());
        findings.extend(selinux::check(config));
        findings.extend(evidence::check(config, stacks));
    }
    findings
}
