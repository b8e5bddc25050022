//! An administrator's pam_faildelay, which the module's constant delay replaces.
//!
//! libpam hands over only the longest delay that any module asked for, varied by up to half. What
//! pam_unix's own two seconds can become is therefore taken to be pam_unix's.

use std::collections::BTreeMap;
use std::path::Path;

use tierlock_config::Config;
use tierlock_policy::Span;
use tierlock_stack::Finding;
use tierlock_stack::{Entry, Line, Role, Stacks};

use super::settings::{directives, values};
use super::stacks::auth_stack;

const PAM_UNIX: Span = Span(2000);
/// Even half of a longer delay is more than pam_unix's can become, so the module always keeps it.
const LONGEST_MISTAKEN: Span = Span(6000);
/// Debian ships this in the stack of `login`, so it is nobody's choice.
const DEBIAN_LOGIN: Span = Span(3000);

pub fn check(config: &Config, stacks: &Stacks) -> Vec<Finding> {
    let mut findings: BTreeMap<String, Finding> = BTreeMap::new();
    for service in stacks.services() {
        let stack = auth_stack(stacks, &service);
        let lines = Entry::lines(&stack);
        let mut ours = lines.iter().filter(|line| line.role() == Role::Tierlock).peekable();
        let is_replaced = config.is_enforcing()
            && ours.peek().is_some()
            && !ours.any(|line| line.args.iter().any(|arg| arg == "nodelay"));
        for line in lines.iter().filter(|_| is_replaced) {
            let Some(delay) = asked_for(line) else { continue };
            let is_stock = delay == PAM_UNIX || (delay == DEBIAN_LOGIN && service == "login");
            if !is_stock && config.delay.max < delay && delay <= LONGEST_MISTAKEN {
                let finding = findings
                    .entry(line.place.to_string())
                    .or_insert_with(|| shortened(line, delay));
                finding.services.push(service.clone());
            }
        }
    }
    findings.into_values().collect()
}

/// With no argument, pam_faildelay goes by `login.defs`.
fn asked_for(line: &Line) -> Option<Span> {
    if !line.module.ends_with("pam_faildelay.so") {
        return None;
    }
    if let Some(microseconds) = line.args.iter().rev().find_map(|arg| arg.strip_prefix("delay=")) {
        return Some(Span(microseconds.parse::<u64>().ok()? / 1000));
    }
    let settings = directives(Path::new("/etc/login.defs"), &['\n']);
    let seconds: u64 = values(&settings, "FAIL_DELAY").next()?.first()?.parse().ok()?;
    Some(Span::SECOND * seconds)
}

fn shortened(line: &Line, delay: Span) -> Finding {
    let (place, Span(least), Span(most)) = (&line.place, delay, delay + Span(400));
    Finding::warning(
        "faildelay",
        format!(
            "{place}: this delay of {least} ms cannot always be told from pam_unix's, and is then \
             replaced by the policy's shorter one"
        ),
        format!("put `min = \"{least}ms\"` and `max = \"{most}ms\"` under `[delay]` in the policy"),
    )
}
