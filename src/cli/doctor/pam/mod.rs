//! What is wrong with each PAM stack.

mod auth;
mod lines;
mod ours;

use tierlock_config::Config;

use super::Finding;
use crate::stack::{Entry, Line, PHASES, Role, Stacks, Unreadable};

/// A control with which our line can refuse, and otherwise changes nothing.
pub const GATE: &str = "[success=ignore ignore=ignore module_unknown=ignore default=die]";

/// One service's stacks.
struct Service<'a> {
    name: &'a str,
    auth: Vec<Entry>,
    account: Vec<Entry>,
    password: Vec<Entry>,
    session: Vec<Entry>,
}

impl<'a> Service<'a> {
    fn read(stacks: &Stacks, name: &'a str) -> Result<Service<'a>, Unreadable> {
        let [auth, account, password, session] = PHASES.map(|phase| stacks.read(name, phase));
        Ok(Service { name, auth: auth?, account: account?, password: password?, session: session? })
    }

    fn phases(&self) -> [&[Entry]; 4] {
        [&self.auth, &self.account, &self.password, &self.session]
    }

    fn lines(&self) -> impl Iterator<Item = &Line> {
        self.phases().into_iter().flat_map(Entry::lines)
    }
}

fn first_with(role: Role, entries: &[Entry]) -> Option<&Line> {
    Entry::lines(entries).into_iter().find(|line| line.role() == role)
}

/// `config` is the policy that the command uses.
pub fn check(stacks: &Stacks, config: &Config) -> Vec<Finding> {
    let (services, unprotected) = (stacks.services(), stacks.unprotected());
    let mut all: Vec<Finding> = Vec::new();
    for name in &services {
        let findings = match Service::read(stacks, name) {
            Ok(service) => check_service(&service, &unprotected, config),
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
    all.extend(services.is_empty().then(|| {
        let fix = "give --pam-dir the folder that holds them";
        Finding::fault("unprotected", "there is no PAM stack to check", fix)
    }));
    all
}

/// A line that shuts everyone out is reported alone: all else that is wrong may follow from it.
fn check_service(service: &Service, unprotected: &[Line], config: &Config) -> Vec<Finding> {
    let mut findings = lines::unusable(service);
    if findings.iter().any(Finding::is_fault) {
        return findings;
    }
    findings.extend(auth::check(&service.auth));
    findings.extend(match first_with(Role::Tierlock, &service.auth) {
        Some(_) => ours::check(service, config),
        None => ours::absent(service, unprotected).into_iter().collect(),
    });
    findings.extend(ours::password_line(service));
    findings.extend(service.lines().flat_map(lines::ours));
    findings
}
