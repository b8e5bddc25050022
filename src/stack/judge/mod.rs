//! What is wrong with each PAM stack.

mod auth;
mod lines;
mod ours;
mod service;

pub use service::Service;
use service::first_with;

use crate::{Finding, Line, Role, Stacks};

/// While tierlock only observes, another lockout module may stand beside it.
pub fn check(stacks: &Stacks, is_enforcing: bool) -> Vec<Finding> {
    let unprotected = stacks.unprotected();
    let mut all =
        each_service(stacks, |service| check_service(service, &unprotected, is_enforcing));
    all.extend(stacks.services().is_empty().then(|| {
        let fix = "give --pam-dir the folder that holds them";
        Finding::fault("unprotected", "there is no PAM stack to check", fix)
    }));
    all
}

/// What `check` finds, with the services that each finding affects.
pub fn each_service(stacks: &Stacks, check: impl Fn(&Service) -> Vec<Finding>) -> Vec<Finding> {
    let mut all: Vec<Finding> = Vec::new();
    for name in &stacks.services() {
        let findings = match Service::read(stacks, name) {
            Ok(service) => check(&service),
            Err(error) => vec![Finding::fault("stack-syntax", error.to_string(), lines::REWRITE)],
        };
        // Services that include the same lines share their findings.
        for finding in findings {
            match all.iter_mut().find(|known| known.problem == finding.problem) {
                Some(known) if known.services.contains(name) => {}
                Some(known) => {
                    known.severity = known.severity.min(finding.severity);
                    known.services.push(name.clone());
                }
                None => all.push(Finding { services: vec![name.clone()], ..finding }),
            }
        }
    }
    all
}

/// A line that shuts everyone out is reported alone: all else that is wrong may follow from it.
fn check_service(service: &Service, unprotected: &[Line], is_enforcing: bool) -> Vec<Finding> {
    let mut findings = lines::unusable(service);
    if findings.iter().any(Finding::is_fault) {
        return findings;
    }
    findings.extend(auth::check(&service.auth));
    findings.extend(match first_with(Role::Tierlock, &service.auth) {
        Some(_) => ours::check(service),
        None => ours::absent(service, unprotected).into_iter().collect(),
    });
    findings.extend(ours::rival(service, is_enforcing));
    findings.extend(ours::password_line(service));
    findings.extend(service.lines().flat_map(lines::ours));
    findings
}
